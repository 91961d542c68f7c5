//! Grouping the moments of a series that look alike, by k-means.

use crate::model::{Instance, ProcessId, Series};
use crate::search::tuning::{GROUPING_ROUNDS, PROCESSES_GROUPED};

/// What a process needs in one period.
#[derive(Clone, Copy, Default)]
pub struct Need {
    pub mean: f32,
    pub highest: f32,
}

impl Need {
    /// A margin of 0 gives the mean, and one of 1 the highest amount.
    pub fn with_margin(self, margin: f32) -> f32 {
        self.mean + margin * (self.highest - self.mean)
    }
}

pub struct Periods {
    /// Each period's share of the time.
    pub shares: Vec<f64>,
    /// It has a row for each process.
    needs: Vec<Need>,
}

impl Periods {
    /// There are at most `count` of them.
    pub fn new(instance: &Instance, series: &Series, count: usize) -> Self {
        let groups = group(instance, series, count);
        let need = |process: ProcessId, moments: &[usize]| {
            let amounts = moments.iter().map(|&moment| series.of(process)[moment]);
            Need {
                mean: amounts.clone().map(u64::from).sum::<u64>() as f32 / moments.len() as f32,
                highest: amounts.max().unwrap_or(0) as f32,
            }
        };
        let groups = &groups;
        Self {
            shares: groups.iter().map(|group| group.len() as f64 / series.moments as f64).collect(),
            needs: (instance.processes())
                .flat_map(|process| groups.iter().map(move |group| need(process, group)))
                .collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.shares.len()
    }

    pub fn needs(&self, process: ProcessId) -> &[Need] {
        &self.needs[process.index() * self.len()..][..self.len()]
    }
}

/// The moments of each period. None is empty.
fn group(instance: &Instance, series: &Series, count: usize) -> Vec<Vec<usize>> {
    let rows = liveliest_rows(instance, series);
    let mut by_load: Vec<_> = (0..series.moments).collect();
    by_load
        .sort_by_cached_key(|&moment| rows.iter().map(|row| u64::from(row[moment])).sum::<u64>());
    let mut groups: Vec<_> =
        by_load.chunks(series.moments.div_ceil(count)).map(<[usize]>::to_vec).collect();
    for _ in 0..GROUPING_ROUNDS {
        let distances: Vec<_> =
            groups.iter().map(|group| distances_from(group, &rows, series.moments)).collect();
        groups.iter_mut().for_each(Vec::clear);
        for moment in 0..series.moments {
            let each = distances.iter().map(|of_group| of_group[moment]).enumerate();
            let nearest = each.min_by(|(_, one), (_, other)| one.total_cmp(other));
            groups[nearest.map_or(0, |(group, _)| group)].push(moment);
        }
        groups.retain(|group| !group.is_empty());
    }
    groups
}

/// The series of the processes that swing most, which are those that tell the moments apart.
fn liveliest_rows<'a>(instance: &Instance, series: &'a Series) -> Vec<&'a [u32]> {
    let swing = |row: &&[u32]| {
        let (lowest, highest) = (row.iter().min(), row.iter().max());
        std::cmp::Reverse(highest.unwrap_or(&0) - lowest.unwrap_or(&0))
    };
    let mut rows: Vec<_> = instance.processes().map(|process| series.of(process)).collect();
    rows.sort_by_cached_key(swing);
    rows.truncate(PROCESSES_GROUPED);
    rows
}

/// For each moment, the square of its distance from the mean of a group of moments.
fn distances_from(group: &[usize], rows: &[&[u32]], moments: usize) -> Vec<f32> {
    let mut distances = vec![0.0; moments];
    for row in rows {
        let sum: u64 = group.iter().map(|&moment| u64::from(row[moment])).sum();
        let mean = sum as f32 / group.len() as f32;
        for (distance, &amount) in distances.iter_mut().zip(*row) {
            *distance += (amount as f32 - mean) * (amount as f32 - mean);
        }
    }
    distances
}

//! The lists that candidates are drawn from.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::cut::Cut;
use super::processes::{ELSEWHERE, Record};
use crate::model::ProcessId;
use crate::search::tuning::MOST_OPTIONS;

/// The machines of one region, and the places in `partners` of the processes at home in it.
#[derive(Clone, Default)]
pub struct Region {
    pub machines: Range<usize>,
    pub peers: Range<usize>,
}

pub struct Shortlists<'a> {
    /// All machines, and then the options of each process that has few.
    pub targets: Vec<u32>,
    /// All processes by size, and then again by the region of their home and by size.
    pub partners: Vec<u32>,
    pub regions: Vec<Region>,
    /// Machines drawn in proportion to their penalty.
    pub troubled: Vec<u32>,
    /// Each process that is in a convoy, behind the convoy's number, sorted.
    pub convoys: Vec<(u32, u32)>,
    pub convoy_of: &'a [Option<u32>],
    /// The members of each `together` set.
    pub together_sets: FxHashMap<u32, Vec<u32>>,
    /// The place in `targets` of each set of allowed machines, and its length.
    sets: FxHashMap<u32, (u32, u32)>,
    /// How many of the largest processes compete for the moves that the rules allow.
    pub contenders: usize,
}

impl<'a> Shortlists<'a> {
    pub fn new(cut: &Cut<'a>) -> Self {
        Self {
            targets: (0..cut.machines.len() as u32).collect(),
            partners: (0..cut.movable.len() as u32).cycle().take(2 * cut.movable.len()).collect(),
            regions: vec![Region::default(); cut.survey.regions.len()],
            troubled: Vec::new(),
            convoys: Vec::new(),
            convoy_of: &cut.survey.convoy_of,
            together_sets: FxHashMap::default(),
            sets: FxHashMap::default(),
            contenders: cut.movable.len(),
        }
    }

    /// Gives the place of the list in `targets`, and its length.
    pub fn list_options(&mut self, cut: &Cut, process: ProcessId) -> (u32, u32) {
        let first = self.targets.len() as u32;
        let options = cut.survey.room.options(process).iter().map(|&id| cut.number_of(id));
        self.targets.extend(options.filter(|&machine| machine != ELSEWHERE));
        let allowed = &cut.scope.instance.policy.allowed;
        if let Some(set) = allowed.set_of(process).filter(|_| self.targets.len() as u32 == first) {
            if let Some(&listed) = self.sets.get(&set) {
                return listed;
            }
            // Very many large sets would take processes times machines. A blind draw serves them.
            if allowed.count(set) < cut.machines.len() {
                self.targets.extend(
                    allowed
                        .machines(set)
                        .map(|id| cut.number_of(id))
                        .filter(|&number| number != ELSEWHERE),
                );
            } else if self.targets.len() < MOST_OPTIONS * cut.movable.len() {
                let numbered = (0..).zip(cut.machines);
                self.targets.extend(
                    numbered
                        .filter(|&(_, id)| allowed.contains(set, *id))
                        .map(|(number, _)| number),
                );
            }
            if self.targets.len() as u32 > first {
                self.sets.insert(set, (first, self.targets.len() as u32 - first));
            }
        }
        match self.targets.len() as u32 - first {
            0 => (0, cut.machines.len() as u32),
            count => (first, count),
        }
    }

    pub fn group_by_region(&mut self, cut: &Cut, records: &mut [Record]) {
        for (machine, id) in cut.machines.iter().enumerate() {
            let machines = &mut self.regions[cut.survey.region_of[id.index()] as usize].machines;
            *machines = if machines.end == 0 { machine } else { machines.start }..machine + 1;
        }
        for record in &*records {
            self.regions[record.region as usize].peers.end += 1;
        }
        let mut start = records.len();
        for region in &mut self.regions {
            start += std::mem::replace(&mut region.peers, start..start).end;
        }
        for (process, record) in (0..).zip(records) {
            let peers = &mut self.regions[record.region as usize].peers;
            record.peer_at = peers.end as u32;
            self.partners[peers.end] = process;
            peers.end += 1;
        }
    }
}

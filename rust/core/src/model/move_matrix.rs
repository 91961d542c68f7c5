//! The machine move costs, stored by classes of machines that cost the same.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::MachineId;

/// A machines × machines matrix in which equal rows, and equal columns, are stored once.
///
/// A matrix without repeats has one class a machine, which makes `table` its dense form.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MoveMatrix {
    /// The row of `table` for moves from each machine.
    pub row: Vec<u32>,
    /// The column of `table` for moves to each machine.
    pub column: Vec<u32>,
    pub table: Vec<u32>,
    /// The number of columns in `table`.
    pub width: usize,
    /// What a process that stays on each machine costs; it overrides `table`.
    pub diagonal: Vec<u32>,
}

impl MoveMatrix {
    /// Finds the classes of a matrix given row by row. The first error of `fill_row` ends it.
    ///
    /// # Errors
    /// Whatever `fill_row` returns.
    pub fn from_rows<E>(
        machines: usize,
        mut fill_row: impl FnMut(usize, &mut [u32]) -> Result<(), E>,
    ) -> Result<Self, E> {
        let mut distinct = IndexSet::<Box<[u32]>, FxBuildHasher>::default();
        let mut costs = vec![0; machines];
        let mut matrix = Self::default();
        for machine in 0..machines {
            fill_row(machine, &mut costs)?;
            let class = distinct.get_index_of(&costs[..]);
            let class = class.unwrap_or_else(|| distinct.insert_full(costs[..].into()).0);
            matrix.row.push(class as u32);
            matrix.diagonal.push(costs[machine]);
        }
        let examples;
        (matrix.column, examples) = column_classes(machines, &distinct);
        matrix.width = examples.len();
        matrix.table.reserve_exact(distinct.len() * matrix.width);
        for row in distinct {
            matrix.table.extend(examples.iter().map(|&to| row[to]));
        }
        Ok(matrix)
    }

    #[inline(always)]
    pub fn cost(&self, from: MachineId, to: MachineId) -> u32 {
        if from == to {
            return self.diagonal[from.index()];
        }
        self.table[self.row[from.index()] as usize * self.width + self.column[to.index()] as usize]
    }

    /// Where the costs of moves from a machine start in `table`. From nowhere, they are all zero.
    #[inline(always)]
    pub fn start_of_row(&self, from: MachineId) -> usize {
        match self.row.get(from.index()) {
            Some(&row) => row as usize * self.width,
            None => self.table.len() - self.width,
        }
    }

    /// The costs between some of the machines, which are numbered anew.
    pub(super) fn among(&self, machines: &[MachineId]) -> Self {
        let classes = |of: &[u32]| {
            let mut kept = IndexSet::<u32, FxBuildHasher>::default();
            let numbers =
                machines.iter().map(|machine| kept.insert_full(of[machine.index()]).0 as u32);
            (numbers.collect(), kept)
        };
        let (row, rows) = classes(&self.row);
        let (column, columns) = classes(&self.column);
        let costs = |&from: &u32| {
            columns.iter().map(move |&to| self.table[from as usize * self.width + to as usize])
        };
        Self {
            row,
            column,
            table: rows.iter().flat_map(costs).collect(),
            width: columns.len(),
            diagonal: machines.iter().map(|machine| self.diagonal[machine.index()]).collect(),
        }
    }

    pub(super) fn add_free_row(&mut self) {
        self.table.resize(self.table.len() + self.width, 0);
    }

    pub(super) fn covers(&self, machines: usize) -> bool {
        let rows = self.table.len().checked_div(self.width).unwrap_or(0);
        [&self.row, &self.column, &self.diagonal].iter().all(|list| list.len() == machines)
            && self.row.iter().all(|&row| (row as usize) < rows)
            && self.column.iter().all(|&column| (column as usize) < self.width)
    }
}

/// The class of each column, and one column of each class. Each row splits the classes further.
fn column_classes(
    machines: usize,
    rows: &IndexSet<Box<[u32]>, FxBuildHasher>,
) -> (Vec<u32>, Vec<usize>) {
    let mut classes = vec![0; machines];
    let mut examples = vec![0; machines.min(1)];
    let mut splits = FxHashMap::default();
    for row in rows {
        splits.clear();
        for (to, class) in classes.iter_mut().enumerate() {
            if row[to] != row[examples[*class as usize]] {
                *class = *splits.entry((*class, row[to])).or_insert_with(|| {
                    examples.push(to);
                    examples.len() as u32 - 1
                });
            }
        }
    }
    (classes, examples)
}

//! The processes of a part, and where each is.

use std::ops::Index;

use crate::model::{ProcessId, ServiceId};

/// The home of a process that started outside the part.
pub const ELSEWHERE: u32 = u32::MAX;

/// What an evaluation reads of a process. With up to eight lanes, that is one line of the cache.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Process<L> {
    pub demand: L,
    pub machine: u32,
    pub home: u32,
    /// Where the costs of moves from its home start in the move matrix.
    pub row: u32,
    /// Its weighted process move cost, less what staying at home costs.
    pub leaving: f32,
    /// The move costs that it pays where it is.
    pub paid: f32,
    pub stake: Stake,
}

/// The least that a move of a process can add. The way home is left out: it is tried when the
/// process itself is drawn.
#[derive(Clone, Copy, Default)]
pub struct Stake {
    pub move_cost: f32,
    pub departures: f32,
}

impl<L> Process<L> {
    #[inline(always)]
    pub fn place(&mut self, machine: u32, paid: f32) {
        (self.machine, self.paid) = (machine, paid);
        self.stake = if machine == self.home {
            Stake { move_cost: self.leaving, departures: 1.0 }
        } else {
            Stake { move_cost: self.leaving - paid, departures: 0.0 }
        };
    }

    /// 1 if going to a machine means leaving home, -1 if it means coming home, and else 0.
    #[inline(always)]
    pub fn departures(&self, to: usize) -> i32 {
        i32::from(self.machine == self.home) - i32::from(to as u32 == self.home)
    }
}

/// What only a draw, or a move that is made, reads of a process.
#[derive(Clone, Copy)]
pub struct Record {
    pub id: ProcessId,
    pub service: Option<ServiceId>,
    pub region: u32,
    /// The first place in `targets` of the machines with room for it, and how many they are.
    pub options: (u32, u32),
    /// Its places in `partners` and in `away`.
    pub peer_at: u32,
    pub away_at: u32,
}

pub struct Processes<L> {
    pub entries: Vec<Process<L>>,
    pub records: Vec<Record>,
    pub away: Vec<u32>,
}

impl<L> Processes<L> {
    pub fn with_capacity(processes: usize) -> Self {
        Self {
            entries: Vec::with_capacity(processes),
            records: Vec::with_capacity(processes),
            away: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Puts `process` on another machine, where it pays the move costs `paid`.
    #[inline(always)]
    pub fn relocate(&mut self, process: usize, to: usize, paid: f32) {
        let (from, home) = (self[process].machine as usize, self[process].home as usize);
        self.entries[process].place(to as u32, paid);
        let record = self.records[process];
        if from == home {
            self.records[process].away_at = self.away.len() as u32;
            self.away.push(process as u32);
        } else if to == home {
            let filler = take_out(&mut self.away, record.away_at);
            self.records[filler].away_at = record.away_at;
        }
    }
}

impl<L> Index<usize> for Processes<L> {
    type Output = Process<L>;

    #[inline(always)]
    fn index(&self, process: usize) -> &Process<L> {
        &self.entries[process]
    }
}

/// Removes an entry, and returns the last one, which fills its place.
#[inline(always)]
fn take_out(entries: &mut Vec<u32>, place: u32) -> usize {
    let last = entries[entries.len() - 1];
    entries.swap_remove(place as usize);
    last as usize
}

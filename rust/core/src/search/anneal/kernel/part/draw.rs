//! Which processes and machines to try.

use std::ops::Range;

use super::Part;
use super::processes::{ELSEWHERE, Record};
use super::traffic::{Nodes, Partner};
use crate::search::anneal::kernel::lanes::Lanes;
use crate::search::anneal::kernel::penalty::Penalty;
use crate::search::tuning::{CANDIDATES_SCANNED, DRAWS, FLOCK_HEAT, SHELVES_SCANNED, Source};

impl<L: Lanes, P: Penalty> Part<'_, L, P> {
    pub fn can_move(&self) -> bool {
        !self.processes.entries.is_empty() && self.machines.len() > 1
    }

    /// How much worse a move may be and still be made.
    #[inline(always)]
    pub fn draw_allowance(&mut self) -> f32 {
        self.climate.temperature * self.random.exponential()
    }

    #[inline(always)]
    pub fn draw_process(&mut self, source: Source) -> usize {
        let any = self.random.below(self.processes.len());
        let drawn = match source {
            Source::Linked if P::IS_TOTAL => self.random.pick(&self.traffic.linked),
            Source::Any | Source::Linked => None,
            Source::Large => {
                let shrink = self.random.unit();
                Some((self.random.below(self.lists.contenders) as f32 * shrink * shrink) as u32)
            }
            Source::Away => self.random.pick(&self.processes.away),
            Source::Troubled => (self.random.pick(&self.lists.troubled))
                .and_then(|machine| Some(self.draw_resident(machine as usize)? as u32)),
        };
        drawn.map_or(any, |process| process as usize)
    }

    /// The home of `process`, if the process is away and its home is in the part.
    #[inline(always)]
    pub fn way_home(&self, process: usize) -> Option<usize> {
        let entry = &self.processes[process];
        (entry.home != entry.machine && entry.home != ELSEWHERE).then_some(entry.home as usize)
    }

    /// One machine for `process`, which may be the one that it is on.
    #[inline(always)]
    pub fn draw_target(&mut self, process: usize) -> usize {
        if let Some(home) = self.way_home(process)
            && self.random.chance(self.style.go_home)
        {
            return home;
        }
        let area = self.draw_area(process);
        let place = area.start + self.random.below(area.len());
        self.target(place)
    }

    /// The nodes of a flock around `process`. In the cold every bond holds, so the heat is often
    /// taken to be many times what it is.
    #[inline(never)]
    pub fn draw_bound_nodes(&mut self, process: usize) -> Nodes {
        let heat = self.climate.temperature * libm::expf(FLOCK_HEAT * self.random.exponential());
        self.traffic.bound_nodes(process, self.machine_of(process), heat, &mut self.random)
    }

    #[inline(never)]
    pub fn list_residents(&mut self, machine: usize) -> Vec<usize> {
        let all = 0..self.shelves.of(machine).len();
        let residents: Vec<_> = self.shelves.residents(machine, all).collect();
        self.evaluations += residents.len() as u64;
        residents
    }

    /// With the chance `aim`, a machine in the domain of a process that `process` has traffic with.
    #[inline(always)]
    pub fn draw_near_partner(&mut self, process: usize, aim: f32) -> usize {
        if !self.random.chance(aim) {
            return self.draw_target(process);
        }
        let (machine, scope) = match self.traffic.draw_partner(process, &mut self.random) {
            Some((Partner::Process(partner), scope)) => (self.machine_of(partner), scope),
            Some((Partner::PinnedOn(machine), scope)) => (machine, scope),
            None => return self.draw_target(process),
        };
        self.traffic.draw_in_domain(scope, machine, &mut self.random)
    }

    /// A machine in the neighborhood of `machine`, which may be that machine.
    #[inline(always)]
    pub fn draw_neighbor(&mut self, machine: usize) -> usize {
        let neighborhood = |machine: usize| {
            self.scope.instance.topology().neighborhood(self.machines.ids[machine])
        };
        let mut drawn = (0..DRAWS).map(|_| self.random.below(self.machines.len()));
        drawn.find(|&other| neighborhood(other) == neighborhood(machine)).unwrap_or(machine)
    }

    /// The places of a run of targets for `process`.
    #[inline(always)]
    pub fn draw_targets(&mut self, process: usize) -> Range<usize> {
        let area = self.draw_area(process);
        self.random.window(area, CANDIDATES_SCANNED)
    }

    /// The places of a run of partners of about the size of `process`.
    #[inline(always)]
    pub fn draw_partners(&mut self, process: usize) -> Range<usize> {
        let (place, all) = if self.random.chance(self.style.near) {
            let record = &self.processes.records[process];
            (record.peer_at as usize, self.lists.regions[record.region as usize].peers.clone())
        } else {
            (process, 0..self.processes.len())
        };
        let around = place.saturating_sub(self.style.partner_reach).max(all.start)
            ..(place + 1 + self.style.partner_reach).min(all.end);
        self.random.window(around, CANDIDATES_SCANNED)
    }

    /// A process for `process` to replace: one on its home, or one of about its size.
    #[inline(always)]
    pub fn draw_evicted(&mut self, process: usize) -> usize {
        if let Some(home) = self.way_home(process)
            && self.random.chance(self.style.go_home)
            && let Some(resident) =
                self.shelves.pick(home, self.shelves.find(home, process), &mut self.random)
        {
            return resident;
        }
        let places = self.draw_partners(process);
        let place = places.start + self.random.below(places.len());
        self.partner(place)
    }

    #[inline(always)]
    pub fn draw_resident(&mut self, machine: usize) -> Option<usize> {
        let place = self.random.below(self.shelves.of(machine).len());
        self.shelves.pick(machine, place, &mut self.random)
    }

    /// The places of a run of shelves of `machine`, for about the size of `process`.
    #[inline(always)]
    pub fn draw_shelves(&mut self, machine: usize, process: usize) -> Range<usize> {
        let (place, all) = (self.shelves.find(machine, process), self.shelves.of(machine).len());
        let reach = self.style.shelf_reach;
        let around = place.saturating_sub(reach)..(place + 1 + reach).min(all);
        let count = SHELVES_SCANNED.min(around.len());
        let first = around.start + self.random.below(around.len() + 1 - count);
        first..first + count
    }

    /// The places among the targets of the home region, or of all machines with room.
    #[inline(always)]
    fn draw_area(&mut self, process: usize) -> Range<usize> {
        let Record { region, options: (first, count), .. } = self.processes.records[process];
        let near = self.lists.regions[region as usize].machines.clone();
        if self.random.chance(self.style.near)
            && !near.is_empty()
            && (first == 0 || !self.survey.has_closed_targets)
        {
            near
        } else {
            first as usize..(first + count) as usize
        }
    }
}

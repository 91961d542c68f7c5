//! Getting an anneal to end valid, and saving what can be saved of one that does not.

use super::{Team, apply_unless_worse};
use crate::model::MachineId;
use crate::objectives::Cost;
use crate::search::anneal::capacity_prices::Prices;
use crate::search::anneal::kernel::RoundSchedule;
use crate::search::anneal::parallel::grouping;
use crate::search::anneal::schedule::Schedule;
use crate::search::tuning;

impl Team<'_> {
    /// In a large fleet, the way back for a process that overfills a machine is seldom in the same
    /// part. So each such machine gets a small part of its own.
    pub(super) fn relieve_overfull(
        &mut self,
        overfull: &[MachineId],
        schedule: Schedule,
        done: f32,
        most: f64,
        prices: &mut Prices,
    ) {
        let (survey, size) = (&self.context.survey, tuning::SMALL_PART);
        let seeds = &overfull[..overfull.len().min(survey.open_machines() / size)];
        let mut grown = grouping::grow(&self.state, survey, seeds, size, &mut self.random);
        let evaluations =
            (tuning::OVERFULL_EPOCHS * schedule.epoch(size)).min(most / seeds.len() as f64);
        let round_schedule =
            RoundSchedule { schedule, stretch: done..done, stint: self.clock.stint(evaluations) };
        self.round(&mut grown, &round_schedule, Some(prices), |state, moves| {
            state.apply(moves);
        });
    }

    /// After an anneal that ends invalid, makes those of its moves that are valid and pay alone.
    pub(super) fn salvage(&mut self, start: &[MachineId]) -> Option<Cost> {
        let mut state = self.state.clone();
        state.assign(start);
        self.context.allows(&state).then_some(())?;
        // In a large fleet this overruns the time limit, which only a first gain is worth.
        let has_gained = self.context.best.cost() < Some(state.cost().total());
        (!has_gained || !self.context.budget.is_cut_short()).then_some(())?;
        let by_size = &self.context.survey.by_size;
        for &process in by_size.iter().chain(by_size) {
            if state.machine(process) != self.state.machine(process) {
                apply_unless_worse(
                    self.context,
                    &mut state,
                    &[(process, self.state.machine(process))],
                );
            }
        }
        self.context.offer(&state).then(|| state.cost())
    }

    pub(super) fn overfull_machines(&self) -> Vec<MachineId> {
        self.state.instance().machines().filter(|&machine| self.state.overfills(machine)).collect()
    }
}

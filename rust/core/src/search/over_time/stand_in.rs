//! The same fleet with no history, but with a further resource for each period.

use std::sync::Arc;

use super::margin;
use super::periods::Periods;
use crate::model::{Goal, Instance, MachineId, Model, Series, limits};
use crate::objectives::over_time::load_weight;
use crate::search::random::Random;
use crate::search::tuning::{PERIODS, PERIODS_OF_A_CURVE};
use crate::state::State;

/// How one series is stood in for.
struct Summary {
    periods: Periods,
    margin: f32,
    /// A process counts as no more than this, so that its margin never keeps it off every machine.
    largest_limit: f32,
}

/// A period as a resource.
struct Column<'a> {
    series: &'a Series,
    share_of_time: f64,
    requirement: Vec<u32>,
    capacity: Vec<u32>,
}

pub struct StandIn(Vec<Summary>);

impl StandIn {
    pub fn new(instance: &Instance, random: &mut Random) -> Self {
        let history = &instance.policy.history;
        let spare_resources = limits::RESOURCES as usize - instance.resource_count();
        let most_periods = spare_resources / history.len();
        let summarise = |series: &Series| {
            let has_curve = instance.policy.goal.curve(series.resource).is_some();
            let count = if has_curve { PERIODS_OF_A_CURVE } else { PERIODS };
            let periods = Periods::new(instance, series, count.min(most_periods));
            let limits = limits_in_service(instance, series);
            // A curve is paid on what is really used, and a margin would overstate that.
            let margin = if has_curve {
                0.0
            } else {
                margin::find(instance, series, &periods, &limits, random)
            };
            let largest_limit = limits.iter().copied().max().unwrap_or(0) as f32;
            Summary { periods, margin, largest_limit }
        };
        let summarised = history.iter().filter(|_| most_periods > 0);
        Self(summarised.map(summarise).collect())
    }

    /// The assignment of `state`, in the stand-in whose margins are changed by `caution`.
    pub fn state(&self, state: &State, caution: f32) -> State {
        let instance = state.instance();
        let each = instance.policy.history.iter().zip(&self.0);
        let columns: Vec<_> =
            each.flat_map(|(series, summary)| summary.columns(instance, series, caution)).collect();
        state.under(|model| {
            model.policy.goal = goal_with(model, &columns);
            add_resources(model, &columns);
            model.policy.history.clear();
        })
    }
}

fn limits_in_service(instance: &Instance, series: &Series) -> Vec<i64> {
    let limit = |machine: MachineId| {
        if load_weight(instance, series) > 0 {
            series.safety[machine.index()].into()
        } else {
            series.ceiling[machine.index()]
        }
    };
    instance.machines().filter(|&machine| !instance.policy.is_closed(machine)).map(limit).collect()
}

impl Summary {
    fn columns<'a>(
        &self,
        instance: &Instance,
        series: &'a Series,
        caution: f32,
    ) -> Vec<Column<'a>> {
        let leeway = if caution < 0.0 { self.margin } else { 1.0 - self.margin };
        let margin = self.margin + caution * leeway;
        let column = |(period, &share_of_time): (usize, &f64)| {
            let amount = |process| {
                let need = self.periods.needs(process)[period];
                need.with_margin(margin).min(self.largest_limit).round() as u32
            };
            let requirement: Vec<_> = instance.processes().map(amount).collect();
            let capacity = capacities(instance, series, &requirement);
            Column { series, share_of_time, requirement, capacity }
        };
        self.periods.shares.iter().enumerate().map(column).collect()
    }
}

/// No machine starts above its capacity in a period. Whether it really is, the replay tells.
fn capacities(instance: &Instance, series: &Series, requirement: &[u32]) -> Vec<u32> {
    let mut held = vec![0; instance.machine_count()];
    for (home, &amount) in instance.original().iter().zip(requirement) {
        if let Some(held) = held.get_mut(home.index()) {
            *held += i64::from(amount);
        }
    }
    let capacity = |(&ceiling, held): (&i64, i64)| ceiling.max(held).min(u32::MAX.into()) as u32;
    series.ceiling.iter().zip(held).map(capacity).collect()
}

/// Each period takes its share of its resource's weight or curve.
fn goal_with(model: &Model, columns: &[Column]) -> Goal {
    let mut goal = model.policy.goal.without(&model.policy.history);
    match (&mut goal, &model.policy.goal) {
        (Goal::Even { weights }, Goal::Even { weights: whole }) => {
            let weight =
                |column: &Column| whole[column.series.resource] as f64 * column.share_of_time;
            weights.extend(columns.iter().map(|column| weight(column) as u64));
        }
        (Goal::Cost(tariff), Goal::Cost(whole)) => {
            let curve =
                |column: &Column| whole.curves[column.series.resource].scaled(column.share_of_time);
            Arc::make_mut(tariff).curves.extend(columns.iter().map(curve));
        }
        _ => {}
    }
    goal
}

fn add_resources(model: &mut Model, columns: &[Column]) {
    let width = model.resource_count();
    let widened = |table: &[u32], cell: &dyn Fn(&Column, usize, &[u32]) -> u32| {
        let mut wide = Vec::with_capacity(table.len() / width * (width + columns.len()));
        for (index, row) in table.chunks(width).enumerate() {
            wide.extend(row);
            wide.extend(columns.iter().map(|column| cell(column, index, row)));
        }
        wide
    };
    model.requirement = widened(&model.requirement, &|column, index, _| column.requirement[index]);
    model.capacity = widened(&model.capacity, &|column, index, _| column.capacity[index]);
    model.safety_capacity =
        widened(&model.safety_capacity, &|column, index, _| column.series.safety[index]);
    model.policy.real_capacity =
        widened(&model.policy.real_capacity, &|column, _, row| row[column.series.resource]);
    model.load_weight = widened(&model.load_weight, &|column, _, row| row[column.series.resource]);
    model.transient.resize(width + columns.len(), false);
    model.policy.limits_restarts.resize(width + columns.len(), true);
}

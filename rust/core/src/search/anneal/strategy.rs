//! Which anneals to run, and for how long.
//!
//! Short trials come first, each longer than the last. They give a good assignment early, and show
//! how much exploration the excess calls for. Full anneals follow, and the rest of the run goes to
//! refining the best assignment.

use super::context::Context;
use super::exploration::Exploration;
use super::parallel::portfolio::Portfolio;
use crate::search::random::Random;
use crate::search::tuning::{self, Span};
use crate::state::State;
use crate::threads::ThreadError;

/// Returns the state that the first team was left with.
pub fn run(
    context: &Context,
    start: &State,
    threads: usize,
    random: Random,
) -> Result<State, ThreadError> {
    let given = context.best.cost().filter(|_| start.moved() > 0);
    let largest_team = |exploration: Exploration| {
        let by_machines =
            context.survey.open_machines() / exploration.style(context).machines_per_thread;
        by_machines.min(context.limits.max_moves / tuning::MOVES_PER_PART).clamp(1, threads)
    };
    let usual_team = largest_team(Exploration::default());
    let mut portfolio = Portfolio::new(context, start, threads, random);
    portfolio.form(usual_team)?;
    let exploration = trials(&mut portfolio)?;
    // A start that no trial can beat is worth more than what a new anneal would find.
    if given.is_none() || context.best.cost() < given || context.survey.is_smooth() {
        // Where there is time for several anneals, threads lose less by running one each.
        let is_ample = portfolio.effort(1.0) > longest(context) * usual_team as f64;
        portfolio.form(if is_ample { 1 } else { largest_team(exploration) })?;
        anneals(&mut portfolio, exploration)?;
    }
    portfolio.form(usual_team)?;
    portfolio.refine()?;
    Ok(portfolio.into_state())
}

fn trials(portfolio: &mut Portfolio) -> Result<Exploration, ThreadError> {
    let (context, Span { least: shortest, most: longest }) =
        (portfolio.context, tuning::TRIAL_EFFORT);
    let longest = if context.survey.is_smooth() { shortest } else { longest };
    let last = tuning::LAST_TRIAL.min(longest / portfolio.effort(1.0));
    let shares = std::iter::successors(Some(last), |share| Some(share / tuning::TRIAL_GROWTH));
    let only = (portfolio.effort(last) > tuning::FUTILE_TRIAL).then_some(last);
    let shorter = shares.skip(1).take_while(|&share| portfolio.effort(share) > shortest);
    let shares: Vec<_> = only.into_iter().chain(shorter).collect();
    let (mut exploration, mut before) = (Exploration::default(), None);
    for share in shares.into_iter().rev() {
        let cost = portfolio.anneal(Exploration::default(), portfolio.now + share)?;
        let effort = portfolio.effort(share);
        if effort > shortest {
            let left = cost.unwrap_or(portfolio.start.cost());
            exploration = Exploration::after_trial(context, left, before, effort);
        }
        before = cost;
    }
    Ok(exploration)
}

/// Past some length, several anneals are better than one: their outcomes vary more than a longer
/// one gains.
fn anneals(portfolio: &mut Portfolio, mut exploration: Exploration) -> Result<(), ThreadError> {
    let end = 1.0 - refining_share(portfolio, exploration);
    let mut before = None;
    for most in (1..=tuning::MOST_ANNEALS).rev() {
        let left = end - portfolio.now;
        let count =
            (portfolio.effort(left) / longest(portfolio.context)).clamp(1.0, most.into()).floor();
        let cost = portfolio.anneal(exploration, portfolio.now + left / count)?;
        if count <= 1.0 {
            break;
        }
        (exploration, before) = (exploration.after_anneal(portfolio.context, cost, before), cost);
    }
    Ok(())
}

/// Refining gets at least the room for the last anneal to overrun. A lone thrifty anneal gains
/// little past half of the longest, and only refining can mend its bad luck, so that gets more.
fn refining_share(portfolio: &Portfolio, exploration: Exploration) -> f64 {
    let (context, effort) = (portfolio.context, portfolio.effort(1.0));
    let is_thrifty = exploration == Exploration::default() && !context.survey.is_smooth();
    let mut share = tuning::OVERRUN_EFFORT / effort;
    if is_thrifty && effort < 2.0 * longest(context) {
        let unneeded = 1.0 - longest(context) / 2.0 / effort;
        share = share.max(unneeded.min(tuning::AMPLE_REFINING / portfolio.evaluations()));
    }
    if context.survey.minds_traffic() {
        share = share.max(tuning::TRAFFIC_REFINING_SHARE);
    }
    share.clamp(tuning::REFINING_SHARE.least, tuning::REFINING_SHARE.most)
}

/// The effort of the longest useful anneal, which is less in a small fleet.
fn longest(context: &Context) -> f64 {
    let processes = context.survey.by_size.len() as f64;
    let longest = tuning::LONGEST_ANNEAL * (processes / tuning::SMALL_FLEET).min(1.0);
    longest.max(tuning::SHORTEST_ROUND / processes)
}

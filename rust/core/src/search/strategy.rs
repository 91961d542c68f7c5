//! Which anneals to run, and for how long.
//!
//! Short trial anneals come first, each rung longer than the last. They give a good assignment
//! early, and show which style suits the instance. Full anneals in that style follow, and the
//! rest of the run goes to refining the best assignment.

use super::context::Context;
use super::portfolio::Portfolio;
use super::random::Random;
use super::team::ThreadError;
use super::tuning::{self, EVEN, FORCEFUL, PATIENT, Style, THRIFTY};
use crate::state::{Cost, State};

/// Returns the state that the first team was left with.
pub fn run(
    context: &Context,
    start: &State,
    threads: usize,
    random: Random,
) -> Result<State, ThreadError> {
    let given = context.best.cost().filter(|_| start.moved() > 0);
    let by_machines = context.survey.open_machines() / tuning::MACHINES_PER_THREAD;
    let largest_team =
        by_machines.min(context.rules.max_moves / tuning::MOVES_PER_PART).clamp(1, threads);
    let mut portfolio = Portfolio::new(context, start, threads, random);
    portfolio.form(largest_team)?;
    if context.survey.evenness.is_some() {
        even_out(&mut portfolio)?;
        return Ok(portfolio.into_state());
    }
    let mut style = choose_style(&mut portfolio)?;
    // A start that no trial can beat is worth more than what a new anneal would find.
    if given.is_none() || context.best.cost() < given {
        let can_go_alone = portfolio.effort(1.0) > tuning::AMPLE_EFFORT * largest_team as f64;
        portfolio.form(if style.is_erratic && can_go_alone { 1 } else { largest_team })?;
        let end = 1.0 - refining_share(&portfolio, style);
        style = anneal_until(&mut portfolio, style, end)?;
    }
    portfolio.form(largest_team)?;
    refine(&mut portfolio, style)?;
    Ok(portfolio.into_state())
}

/// Evening out has no giants to free and no excess that stays, so one style serves.
fn even_out(portfolio: &mut Portfolio) -> Result<(), ThreadError> {
    if portfolio.effort(tuning::LAST_RUNG) > tuning::FUTILE_TRIAL {
        portfolio
            .anneal(&EVEN, tuning::LAST_RUNG.min(tuning::SHORTEST_TRIAL / portfolio.effort(1.0)))?;
    }
    let (begin, span) = (portfolio.now, 1.0 - refining_share(portfolio, &EVEN) - portfolio.now);
    let count = (portfolio.effort(span) / longest(portfolio, &EVEN))
        .clamp(1.0, tuning::MOST_ANNEALS.into()) as u32;
    for turn in 1..=count {
        portfolio.anneal(&EVEN, begin + span * f64::from(turn) / f64::from(count))?;
    }
    portfolio.refine(&EVEN, 1.0)
}

fn choose_style(portfolio: &mut Portfolio) -> Result<&'static Style, ThreadError> {
    let last = tuning::LAST_RUNG.min(tuning::LONGEST_TRIAL / portfolio.effort(1.0));
    let rungs = std::iter::successors(Some(last), |share| Some(share / tuning::RUNG_GROWTH));
    let first = (portfolio.effort(last) > tuning::FUTILE_TRIAL).then_some(last);
    let shorter = rungs.skip(1).take_while(|&it| portfolio.effort(it) > tuning::SHORTEST_TRIAL);
    let rungs: Vec<_> = first.into_iter().chain(shorter).collect();
    let mut style = &THRIFTY;
    for share in rungs.into_iter().rev() {
        style = &THRIFTY;
        let thrifty = portfolio.anneal(&THRIFTY, portfolio.now + share)?;
        let Some(rival) = rival(portfolio, thrifty, portfolio.effort(share)) else { continue };
        let cost = portfolio.anneal(rival, portfolio.now + share)?;
        if cost.is_some_and(|cost| thrifty.is_none_or(|it| favors_force(portfolio, cost, it))) {
            style = rival;
        }
    }
    Ok(style)
}

/// The style that might do better, if a thrifty trial of this `effort` left stubborn excess.
fn rival(portfolio: &Portfolio, thrifty: Option<Cost>, effort: f64) -> Option<&'static Style> {
    let (context, survey) = (portfolio.context, &portfolio.context.survey);
    let cost = thrifty.unwrap_or(portfolio.start.cost());
    let value = f64::from(survey.value_of(survey.by_size.len(), context.rules.max_moves));
    let share = context.excess(cost) / value;
    let is_stubborn = share * effort > tuning::STUBBORN && !context.is_relieved(cost);
    let rival = if share > tuning::LASTING_EXCESS { &PATIENT } else { &FORCEFUL };
    (effort > tuning::SHORTEST_TRIAL && (is_stubborn || thrifty.is_none())).then_some(rival)
}

/// Force needs time, so its trial understates it. But excess on which both styles agree stays.
fn favors_force(portfolio: &Portfolio, forceful: Cost, thrifty: Cost) -> bool {
    let (left, other) = (portfolio.context.excess(forceful), portfolio.context.excess(thrifty));
    let [share, other_share] =
        if (left - other).abs() <= tuning::AGREEMENT * other { [0.0; 2] } else { tuning::YIELDS };
    (forceful.total() - thrifty.total()) as f64 + other * other_share < left * share
}

/// Past some length, several anneals are better than one: their outcomes vary more than a
/// longer one gains. While excess is left, every style gets turns, and equal ones if the
/// leader only finds the same again. Gives the style that won.
fn anneal_until(
    portfolio: &mut Portfolio,
    mut style: &'static Style,
    end: f64,
) -> Result<&'static Style, ThreadError> {
    let mut best: Option<Cost> = None;
    let mut rivals = [&THRIFTY, &PATIENT, &FORCEFUL];
    let (needs_polish, mut is_repeating) = (style.needs_polish, false);
    for turn in 0..tuning::MOST_ANNEALS {
        let is_relieved = best.is_some_and(|cost| portfolio.context.is_relieved(cost));
        let length = longest(portfolio, if is_relieved { &THRIFTY } else { style });
        let effort = portfolio.effort(end - portfolio.now);
        let is_polished = needs_polish && !is_relieved;
        let turn_length = if is_polished { length.max((length * effort).sqrt()) } else { length };
        let count =
            (effort / turn_length).clamp(1.0, f64::from(tuning::MOST_ANNEALS - turn)).floor();
        let (begin, span) = (portfolio.now, (end - portfolio.now) / count);
        let tried = if !is_relieved && (is_repeating || (turn + 1) % tuning::RIVALS_TURN == 0) {
            rivals.rotate_left(1);
            rivals[0]
        } else {
            style
        };
        let mut cost = portfolio.anneal(tried, begin + span * length / turn_length)?;
        if is_polished {
            cost = portfolio.polish(style, begin + span)?.or(cost);
        }
        if let Some(cost) = cost {
            is_repeating |= best.is_some_and(|best| cost.total() == best.total());
            if best.is_none_or(|best| cost.total() < best.total()) {
                (best, style) = (Some(cost), tried);
            }
        }
        if count <= 1.0 {
            break;
        }
    }
    Ok(style)
}

/// Works on what excess is left, for which thrift is no use, and then on the moves.
fn refine(portfolio: &mut Portfolio, style: &Style) -> Result<(), ThreadError> {
    let most = if portfolio.context.best.cost().is_some() { tuning::MOST_STAGES } else { 1.0 };
    let stages = (portfolio.effort(1.0) / tuning::STAGE_EFFORT).clamp(1.0, most) as u32;
    for stage in 1..=stages {
        let end = (1.0 - style.tidying) * f64::from(stage) / f64::from(stages);
        portfolio.refine(if style.is_erratic { style } else { &FORCEFUL }, end)?;
    }
    portfolio.refine(&THRIFTY, 1.0)
}

/// Refining gets what one anneal has no use for, and at least the room for that to overrun.
fn refining_share(portfolio: &Portfolio, style: &Style) -> f64 {
    let [least, most] = tuning::OVERRUN_SHARE;
    let overrun = (tuning::OVERRUN_EFFORT / portfolio.effort(1.0)).clamp(least, most);
    (1.0 - longest(portfolio, style) / portfolio.effort(1.0)).min(style.refining.share).max(overrun)
}

/// The effort of the longest useful anneal, which is less in a small fleet.
fn longest(portfolio: &Portfolio, style: &Style) -> f64 {
    let processes = portfolio.context.survey.by_size.len() as f64;
    let longest = style.longest * (processes / tuning::SMALL_FLEET).min(1.0);
    longest.max(tuning::SHORTEST_ANNEAL / processes)
}

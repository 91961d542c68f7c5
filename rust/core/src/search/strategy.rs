//! Which anneals to run, and for how long.
//!
//! Short trial anneals come first, each rung longer than the last. They give a good assignment
//! early, and show which style suits the instance. That style then gets most of the run, and the
//! rest goes to refining the best assignment.

use std::thread;

use super::random::Random;
use super::team::Team;
use super::tuning::{self, STYLES, Style, knob};
use super::{Context, ThreadError};
use crate::state::State;

/// Returns the state that the first team was left with.
pub fn run(context: &Context, start: &State, threads: usize, random: &mut Random) -> Result<State, ThreadError> {
    let largest_team = (context.survey.open_machines() / tuning::MACHINES_PER_THREAD).clamp(1, knob("team", 999.0) as usize);
    let count = threads.div_ceil(largest_team);
    let team = |index| Team::new(context, start.clone(), (threads + index) / count, threads, random.fork());
    let teams = (0..count).map(team).collect::<Result<_, _>>()?;
    let mut strategy = Strategy { context, start, teams, now: 0.0 };

    let styles = STYLES.map(Style::tuned);
    let given = context.best.cost().filter(|_| start.moved() > 0);
    let (style, _) = if knob("style", -1.0) >= 0.0 { (&styles[knob("style", 0.0) as usize], ()) } else { (strategy.choose_style(&styles)?, ()) };
    // A start that no trial can beat is worth more than what a new anneal would find.
    if given.is_none() || context.best.cost() < given {
        strategy.anneal_until(style, 1.0 - f64::from(style.refining))?;
    }
    while strategy.now < 1.0 && !context.is_solved() {
        strategy.refine(style, (strategy.now + tuning::REFINING_STAGE).min(1.0))?;
    }
    Ok(strategy.teams.swap_remove(0).state)
}

struct Strategy<'a> {
    context: &'a Context<'a>,
    start: &'a State,
    teams: Vec<Team<'a>>,
    /// The run's progress at the end of the last stage.
    now: f64,
}

/// How an anneal turned out.
#[derive(Clone, Copy)]
struct Trial {
    cost: i128,
    /// Whether its moves cost more than the load and balance that remain above the bound.
    is_relieved: bool,
}

impl<'a> Strategy<'a> {
    fn choose_style<'s>(&mut self, styles: &'s [Style]) -> Result<&'s Style, ThreadError> {
        let mut ranking: Vec<_> = styles.iter().collect();
        let rungs = std::iter::successors(Some(tuning::LAST_RUNG), |share| Some(share / tuning::RUNG_GROWTH));
        let is_worthwhile = |&(at, share): &(usize, f64)| at == 0 || self.effort(share) > tuning::SHORTEST_TRIAL;
        let rungs: Vec<_> = rungs.enumerate().take(tuning::MOST_RUNGS).take_while(is_worthwhile).collect();
        for (above, share) in rungs.into_iter().rev() {
            // Too short a trial ranks the styles wrongly, so it only serves as an early result.
            let field = match above {
                _ if self.effort(share) < tuning::TELLING_TRIAL => 1,
                0 => 2,
                _ => styles.len(),
            };
            let mut runners = ranking[..field].to_vec();
            runners.sort_by_key(|&style| styles.iter().position(|it| std::ptr::eq(it, style)));
            let mut costs = Vec::new();
            for style in runners {
                let trial = self.anneal(style, self.now + share)?;
                costs.push((trial.map_or(i128::MAX, |it| it.cost), style));
                // Later styles spend more moves to remove more load, and none is left to remove.
                if trial.is_some_and(|it| it.is_relieved) {
                    break;
                }
            }
            costs.sort_by_key(|&(cost, _)| cost);
            let untried = styles.iter().filter(|&it| !costs.iter().any(|&(_, tried)| std::ptr::eq(it, tried)));
            ranking = costs.iter().map(|&(_, style)| style).chain(untried).collect();
            if knob("v", 0.0) > 0.0 { eprintln!("rung {share:.3} effort {:.0} {:?}", self.effort(share), costs.iter().map(|(c, s)| (s.name, c - self.context.bound)).collect::<Vec<_>>()); }
        }
        Ok(ranking[0])
    }

    /// Past some length, several anneals are better than one: their outcomes vary more than a
    /// longer one gains.
    fn anneal_until(&mut self, style: &Style, end: f64) -> Result<(), ThreadError> {
        let count = (self.effort(end - self.now) / f64::from(style.longest)).clamp(1.0, tuning::MOST_ANNEALS) as u32;
        for left in (1..=count).rev() {
            self.anneal(style, self.now + (end - self.now) / f64::from(left))?;
        }
        Ok(())
    }

    /// Every team anneals from the start. Gives the median outcome among those that are valid.
    fn anneal(&mut self, style: &Style, end: f64) -> Result<Option<Trial>, ThreadError> {
        let (start, bound) = (self.start, self.context.bound);
        let costs = self.stage(end, |team| {
            team.state.assign(start.assignment());
            team.sweep(style, end)
        })?;
        let mut costs: Vec<_> = costs.into_iter().flatten().flatten().collect();
        costs.sort_by_key(crate::state::Cost::total);
        Ok(costs.get(costs.len() / 2).map(|cost| {
            let unrelieved = cost.load + cost.balance - bound;
            Trial { cost: cost.total(), is_relieved: 2 * unrelieved <= cost.total() - bound }
        }))
    }

    fn refine(&mut self, style: &Style, end: f64) -> Result<(), ThreadError> {
        let best = self.context.best.solution();
        self.stage(end, |team| match &best {
            Some(best) => {
                team.state.assign(&best.assignment);
                team.refine(style, end);
            }
            None => _ = team.sweep(style, end),
        })?;
        Ok(())
    }

    /// Runs `work` on all teams at once. Teams learn of each other only between stages, which
    /// keeps a run reproducible.
    fn stage<T: Send>(&mut self, end: f64, work: impl Fn(&mut Team<'a>) -> T + Sync) -> Result<Vec<Option<T>>, ThreadError> {
        self.now = end;
        if self.context.is_solved() {
            return Ok(Vec::new());
        }
        thread::scope(|scope| {
            let spawn = |team| thread::Builder::new().spawn_scoped(scope, || Team::perform(team, &work));
            let running: Result<Vec<_>, _> = self.teams.iter_mut().map(spawn).collect();
            let running = running.inspect_err(|_| self.context.budget.stop()).map_err(|error| ThreadError(error.to_string()))?;
            Ok(running.into_iter().map(|it| it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))).collect())
        })
    }

    /// The evaluations for each process that a share of the run gives a team.
    fn effort(&self, share: f64) -> f64 {
        self.teams[0].clock.whole_run() * share / self.context.survey.by_size.len() as f64
    }
}

//! Which anneals to run, and for how long.
//!
//! Short trial anneals come first, each rung longer than the last. They give a good assignment
//! early, and show which style suits the instance. That style then gets most of the run, and the
//! rest goes to refining the best assignment.

use std::thread;

use super::random::Random;
use super::team::Team;
use super::tuning::{self, STYLES, Style};
use super::{Context, ThreadError};
use crate::state::{Cost, State};

/// Returns the state that the first team was left with.
pub fn run(
    context: &Context,
    start: &State,
    threads: usize,
    random: Random,
) -> Result<State, ThreadError> {
    let given = context.best.cost().filter(|_| start.moved() > 0);
    let mut strategy = Strategy { context, start, threads, random, teams: Vec::new(), now: 0.0 };
    let by_machines = context.survey.open_machines() / tuning::MACHINES_PER_THREAD;
    let largest_team =
        by_machines.min(context.rules.max_moves / tuning::MOVES_PER_PART).clamp(1, threads);
    strategy.form_teams(largest_team)?;
    let style = strategy.choose_style()?;
    // A start that no trial can beat is worth more than what a new anneal would find.
    if given.is_none() || context.best.cost() < given {
        let can_go_alone = strategy.effort(1.0) > tuning::AMPLE_EFFORT * largest_team as f64;
        strategy.form_teams(if style.is_erratic && can_go_alone { 1 } else { largest_team })?;
        let share = style.longest / strategy.effort(1.0);
        strategy.anneal_until(
            style,
            share.clamp(1.0 - style.refining.share, 1.0 - tuning::LEAST_REFINING),
        )?;
    }
    strategy.form_teams(largest_team)?;
    let stages = if strategy.teams.len() > 1 && context.best.cost().is_some() {
        tuning::REFINING_STAGES
    } else {
        1
    };
    for stage in 1..=stages {
        strategy.refine(style, f64::from(stage) / f64::from(stages))?;
    }
    Ok(strategy.teams.swap_remove(0).state)
}

struct Strategy<'a> {
    context: &'a Context<'a>,
    start: &'a State,
    threads: usize,
    random: Random,
    teams: Vec<Team<'a>>,
    /// The teams' progress at the end of the last stage.
    now: f64,
}

/// How an anneal turned out.
#[derive(Clone, Copy)]
struct Trial {
    /// The cost above the bound that a full anneal is expected to reach.
    forecast: f64,
    /// Whether next to all that it costs above the bound is move cost.
    is_relieved: bool,
}

impl<'a> Strategy<'a> {
    /// Forms even teams. Their clocks, and `now`, run from zero over what is left of the budget.
    fn form_teams(&mut self, largest: usize) -> Result<(), ThreadError> {
        if self.is_over() && !self.teams.is_empty() {
            return Ok(());
        }
        let before = std::mem::take(&mut self.teams)
            .into_iter()
            .next()
            .map(|team| (team.state, team.clock.rate()));
        let (state, rate) =
            before.map_or((self.start.clone(), None), |(state, rate)| (state, Some(rate)));
        let count = self.threads.div_ceil(largest);
        for index in 0..count {
            let threads = (self.threads + index) / count;
            let clock = self.context.budget.clock(threads, self.threads, rate);
            self.teams.push(Team::new(
                self.context,
                state.clone(),
                threads,
                clock,
                self.random.fork(),
            )?);
        }
        self.now = 0.0;
        Ok(())
    }

    fn choose_style(&mut self) -> Result<&'static Style, ThreadError> {
        let mut ranking: Vec<_> = (0..STYLES.len()).collect();
        let rungs = std::iter::successors(Some(tuning::LAST_RUNG), |share| {
            Some(share / tuning::RUNG_GROWTH)
        });
        let is_worthwhile =
            |&(at, share): &(usize, f64)| at == 0 || self.effort(share) > tuning::SHORTEST_TRIAL;
        let rungs: Vec<_> =
            rungs.enumerate().take(tuning::MOST_RUNGS).take_while(is_worthwhile).collect();
        for (above, share) in rungs.into_iter().rev() {
            // Too short a trial ranks the styles wrongly, so it only serves as an early result.
            let field = match above {
                _ if self.effort(share) < tuning::TELLING_TRIAL => 1,
                0 if self.effort(share / tuning::RUNG_GROWTH) >= tuning::TELLING_TRIAL => 2,
                _ => STYLES.len(),
            };
            ranking[..field].sort_unstable();
            let mut costs = vec![f64::INFINITY; STYLES.len()];
            for &style in &ranking[..field] {
                let trial = self.anneal(&STYLES[style], self.now + share)?;
                costs[style] = trial.map_or(f64::INFINITY, |it| it.forecast);
                // Later styles spend more moves to remove more load, and none is left to remove.
                if trial.is_some_and(|it| it.is_relieved) {
                    break;
                }
            }
            ranking.sort_by(|&one, &other| costs[one].total_cmp(&costs[other]));
        }
        Ok(&STYLES[ranking[0]])
    }

    /// Past some length, several anneals are better than one: their outcomes vary more than a
    /// longer one gains.
    fn anneal_until(&mut self, style: &Style, end: f64) -> Result<(), ThreadError> {
        let count =
            (self.effort(end - self.now) / style.longest).clamp(1.0, tuning::MOST_ANNEALS) as u32;
        for left in (1..=count).rev() {
            self.anneal(style, self.now + (end - self.now) / f64::from(left))?;
        }
        Ok(())
    }

    /// Every team anneals from the start. Gives the median outcome among those that are valid.
    fn anneal(&mut self, style: &Style, end: f64) -> Result<Option<Trial>, ThreadError> {
        let (start, bound) = (self.start, self.context.bound);
        let costs = self.stage(end, |team| team.sweep(start.assignment(), style, end))?;
        let mut costs: Vec<_> = costs.into_iter().flatten().flatten().collect();
        costs.sort_by_key(Cost::total);
        Ok(costs.get(costs.len() / 2).map(|cost| {
            let excess = (cost.load + cost.balance - bound) as f64;
            let moves = (cost.total() - cost.load - cost.balance) as f64;
            let left = excess / (start.cost().total() - bound) as f64;
            let band = tuning::EXCESS_BANDS.iter().filter(|&&least| left >= least).count();
            Trial {
                forecast: moves + excess * style.forecast[band],
                is_relieved: excess <= tuning::RELIEVED * (excess + moves),
            }
        }))
    }

    fn refine(&mut self, style: &Style, end: f64) -> Result<(), ThreadError> {
        let (start, best) = (self.start, self.context.best.solution());
        self.stage(end, |team| match &best {
            Some(best) => {
                team.state.assign(&best.assignment);
                team.refine(style, end);
            }
            None => _ = team.sweep(start.assignment(), style, end),
        })?;
        Ok(())
    }

    /// Runs `work` on all teams at once. Teams learn of each other only between stages, which
    /// keeps a run reproducible.
    fn stage<T: Send>(
        &mut self,
        end: f64,
        work: impl Fn(&mut Team<'a>) -> T + Sync,
    ) -> Result<Vec<Option<T>>, ThreadError> {
        self.now = end;
        if self.is_over() {
            return Ok(Vec::new());
        }
        thread::scope(|scope| {
            let spawn =
                |team| thread::Builder::new().spawn_scoped(scope, || Team::perform(team, &work));
            let running: Result<Vec<_>, _> = self.teams.iter_mut().map(spawn).collect();
            let running = running
                .inspect_err(|_| self.context.budget.stop())
                .map_err(|error| ThreadError(error.to_string()))?;
            Ok(running
                .into_iter()
                .map(|it| it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect())
        })
    }

    fn is_over(&self) -> bool {
        self.context.is_solved() || self.context.budget.is_cut_short()
    }

    /// The evaluations for each process in play that a share of the run gives a team.
    fn effort(&self, share: f64) -> f64 {
        let contenders =
            self.context.rules.max_moves.max(1).saturating_mul(tuning::CONTENDERS_PER_MOVE);
        self.teams[0].clock.whole_run() * share
            / self.context.survey.by_size.len().min(contenders) as f64
    }
}

//! Freeing machines, for the goal `pack`.
//!
//! `run` is the whole method: a list of stages, each of which offers what it finds to the best
//! solution. `docs/search.md` has the measurement of what each gains.

mod exchange;
mod greedy;
mod homes;
mod knapsack;
mod linear_program;
mod machine_counts;
mod machine_cover;
mod packer;
mod patterns;
mod relief;
mod settle;
mod shrink;
mod squeeze;
mod supply;
mod whole_loads;

use super::anneal::Annealer;
use super::best::Best;
use super::budget::Budget;
use super::random::Random;
use super::tuning::{
    COVERS_SHARE, DEAREST_FIRST_SHARE, GREEDY_EFFORT, HOMES_SHARE, LOADS_SHARE, PATTERNS_SHARE,
    QUICK_SHARE, SHRINKING_SHARE, SQUEEZING_SHARE, TIDYINGS,
};
use crate::state::State;
use crate::threads::ThreadError;
use packer::Packer;
pub use shrink::under_condition;

/// `state` is valid. Gives the best state.
pub fn run(
    annealer: Annealer,
    state: State,
    budget: &Budget,
    best: &Best,
    mut random: Random,
) -> Result<State, ThreadError> {
    best.offer(&state);
    // 1. Use above the safety capacities outranks the running cost, so it goes first.
    let state = relief::run(annealer, state, budget, &mut random)?;
    best.offer(&state);
    if budget.is_over() || !annealer.limits.leave_a_choice(&state) {
        return Ok(state);
    }
    let mut packer = Packer::new(annealer, state, best, random)?;
    let rules_bind = packer.supply.rules_bind(&packer.start.open);
    // The stages that fill each machine to the brim know nothing of the room for a failure.
    let may_fill = !packer.supply.failures_bind(&packer.start.open);

    // 2. Emptying machines one by one gives an early answer, and a good one where the rules bind.
    if rules_bind {
        greedy::dearest_first(&mut packer, &budget.portion(DEAREST_FIRST_SHARE));
    } else {
        let least = GREEDY_EFFORT * packer.start.units.len();
        greedy::lightest_first(&mut packer, &budget.portion_of_at_least(QUICK_SHARE, least));
    }
    if budget.is_over() {
        return Ok(packer.into_best());
    }
    // 3. Under a limit on moves, a knapsack spends the last few best.
    if knapsack::applies(&packer.start, &packer.supply) {
        packer.once_from_start(knapsack::run, &budget.portion(QUICK_SHARE));
    }
    // 4. Where sizes repeat, patterns find the processes that complement each other.
    if may_fill && !rules_bind && patterns::applies(&packer.start, budget) {
        packer.each_thread_from_start(patterns::run, &budget.portion(PATTERNS_SHARE));
    }
    // 5. A cover of the total demand finds the right mix of machines.
    if machine_cover::applies(&packer.start, &packer.supply, budget) {
        packer.each_thread_from_start(machine_cover::run, &budget.portion(COVERS_SHARE));
    }
    // 6. Where machines hold only a few processes, whole loads find those that fit together.
    if may_fill && whole_loads::applies(&packer.start, &packer.supply) {
        packer.each_thread_from_best(whole_loads::run, &budget.portion(LOADS_SHARE));
    }
    // 7. Where room binds, the annealer fits tighter covers than the fitter can.
    if !rules_bind {
        squeeze::run(&mut packer, &budget.portion(SQUEEZING_SHARE))?;
    }
    for turns_left in (1..=TIDYINGS).rev() {
        let budget = &budget.portion(1.0 / f64::from(turns_left));
        // 8. Exchanging a few machines at a time finds the last savings.
        packer.each_thread_from_best(shrink::run, &budget.portion(SHRINKING_SHARE));
        // 9. Keeping other machines of the same cost may spare moves.
        packer.each_thread_from_best(homes::run, &budget.portion(HOMES_SHARE));
        // 10. The annealer takes back needless moves, which under a limit lets shrinking go on.
        packer.tidy(budget)?;
    }
    Ok(packer.into_best())
}

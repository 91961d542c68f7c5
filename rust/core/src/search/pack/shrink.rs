//! Changing the machines in use a few at a time.

use arrayvec::ArrayVec;

use super::supply::Supply;
use crate::model::MachineId;
use crate::search::best::Best;
use crate::search::budget::Budget;
use crate::search::packer::Packer;
use crate::search::tuning::{EXCHANGES_COMPARED, FRUITLESS_EXCHANGES, PATIENCES};

#[derive(Default)]
struct Exchange {
    closed: ArrayVec<MachineId, 3>,
    opened: ArrayVec<MachineId, 3>,
}

/// Empties the pool, and opens machines for what will not fit. Tells whether that gave a solution.
pub fn settle(packer: &mut Packer, supply: &Supply, whole: &Budget, best: &Best) -> bool {
    packer.appraise();
    while !(packer.empty_pool(PATIENCES[1], &whole.portion(0.3)) && packer.moves_left() >= 0) {
        let mut wanted = packer.pool.iter().map(|&unit| packer.size(unit)).sum::<f32>() / 2.0;
        loop {
            let Some(machine) = host_for_pool(packer, supply) else { return false };
            open(packer, supply, machine);
            wanted -= packer.size_of(packer.limit(machine));
            if wanted <= 0.0 {
                break;
            }
        }
        if whole.is_cut_short() {
            return false;
        }
    }
    let is_allowed = packer.rules.allow(&packer.state);
    if is_allowed {
        best.offer(&packer.state);
    }
    is_allowed
}

/// The closed machine that takes a unit of the pool at the least cost for what it holds.
fn host_for_pool(packer: &mut Packer, supply: &Supply) -> Option<MachineId> {
    let unit = packer.random.pick(&packer.pool);
    let waiting: f32 = packer.pool.iter().map(|&unit| packer.size(unit)).sum();
    let takes = |&machine: &MachineId| {
        let fits = |unit| {
            packer.demand(unit, machine).iter().zip(packer.free(machine)).all(|it| it.0 <= it.1)
        };
        !packer.is_open[machine.index()]
            && unit.is_none_or(|unit| fits(unit) && packer.permits(unit, machine))
    };
    let rate = |machine: MachineId| {
        let natives = supply.natives[machine.index()].len() as f32;
        let gain = if packer.is_limited() {
            natives + 0.1
        } else {
            packer.size_of(packer.free(machine)).min(waiting) + 1e-4 * natives
        };
        packer.instance().policy.running_cost(machine) as f32 / gain
    };
    supply
        .optional
        .iter()
        .copied()
        .filter(takes)
        .min_by(|&one, &other| rate(one).total_cmp(&rate(other)))
}

fn open(packer: &mut Packer, supply: &Supply, machine: MachineId) {
    packer.set_open(machine, true);
    if packer.is_limited() {
        supply.natives[machine.index()].iter().for_each(|&unit| packer.send_home(unit));
    }
}

/// Tries each machine once, starting with those that save most for what has to leave them.
pub fn greedily(packer: &mut Packer, supply: &Supply, budget: &Budget, best: &Best) {
    close_idle(packer, supply);
    let rate = |machine: MachineId| {
        let residents = &packer.residents[machine.index()];
        let burden = if packer.is_limited() {
            residents.len() as f32
        } else {
            residents.iter().map(|&it| packer.size(it)).sum()
        };
        packer.instance().policy.running_cost(machine) as f32 / burden
    };
    let mut order: Vec<_> = supply
        .optional
        .iter()
        .filter(|it| packer.is_open[it.index()])
        .map(|&it| (rate(it), it))
        .collect();
    order.sort_by(|one, other| other.0.total_cmp(&one.0));
    let mut surplus = supply.surplus(packer.open.iter().copied());
    for (_, machine) in order {
        if budget.is_over() {
            break;
        }
        let exchange = Exchange { closed: [machine].into_iter().collect(), ..Exchange::default() };
        if least_surplus(supply, &surplus, &exchange) >= 0.0
            && attempt(packer, supply, &exchange, PATIENCES[0], budget)
        {
            supply.count(&mut surplus, machine, -1.0);
        }
    }
    best.offer(&packer.state);
}

/// Tries the savings that leave the most to spare, with more patience after each failure.
pub fn persistently(packer: &mut Packer, supply: &Supply, budget: &Budget, best: &Best) {
    greedily(packer, supply, &budget.portion(0.2), best);
    let (mut patience, mut fruitless) = (PATIENCES[1], 0);
    while fruitless < FRUITLESS_EXCHANGES && !budget.is_over() {
        close_idle(packer, supply);
        budget.count((EXCHANGES_COMPARED + packer.open.len()) as u64);
        let Some(exchange) = propose(packer, supply) else {
            fruitless += 1;
            continue;
        };
        fruitless = 0;
        if attempt(packer, supply, &exchange, patience, budget) {
            best.offer(&packer.state);
        } else {
            patience += patience / 4;
        }
    }
}

fn propose(packer: &mut Packer, supply: &Supply) -> Option<Exchange> {
    let (open, closed): (Vec<_>, Vec<_>) =
        supply.optional.iter().partition(|it| packer.is_open[it.index()]);
    let surplus = supply.surplus(packer.open.iter().copied());
    let policy = &packer.state.instance().policy;
    let cost = |machines: &[MachineId]| {
        machines.iter().map(|&it| i64::from(policy.running_cost(it))).sum::<i64>()
    };
    let mut best: Option<(f64, Exchange)> = None;
    for _ in 0..EXCHANGES_COMPARED {
        let mut exchange = Exchange::default();
        for (side, machines, least) in
            [(&mut exchange.closed, &open, 1), (&mut exchange.opened, &closed, 0)]
        {
            for _ in 0..least + packer.random.below(3) {
                let drawn = packer.random.pick(machines).filter(|it| !side.contains(it));
                side.extend(drawn);
            }
        }
        if cost(&exchange.closed) > cost(&exchange.opened) {
            let spare = least_surplus(supply, &surplus, &exchange);
            if spare >= best.as_ref().map_or(0.0, |best| best.0) {
                best = Some((spare, exchange));
            }
        }
    }
    best.map(|best| best.1)
}

fn least_surplus(supply: &Supply, surplus: &[f64], exchange: &Exchange) -> f64 {
    let share = |machines: &[MachineId], need: usize| {
        machines.iter().map(|&it| supply.of(it)[need]).sum::<f64>()
    };
    let after = (0..supply.needs)
        .map(|need| surplus[need] + share(&exchange.opened, need) - share(&exchange.closed, need));
    after.fold(f64::INFINITY, f64::min)
}

fn attempt(
    packer: &mut Packer,
    supply: &Supply,
    exchange: &Exchange,
    patience: usize,
    budget: &Budget,
) -> bool {
    packer.checkpoint();
    let cost = packer.state.cost().total();
    exchange.opened.iter().for_each(|&machine| open(packer, supply, machine));
    exchange.closed.iter().for_each(|&machine| packer.close(machine));
    let succeeds = packer.moves_left() >= 0
        && packer.empty_pool(patience, budget)
        && packer.rules.allow(&packer.state)
        && packer.state.cost().total() < cost;
    if !succeeds {
        packer.roll_back();
        exchange.opened.iter().for_each(|&machine| packer.set_open(machine, false));
        exchange.closed.iter().for_each(|&machine| packer.set_open(machine, true));
    }
    succeeds
}

fn close_idle(packer: &mut Packer, supply: &Supply) {
    let count = packer.open.len();
    for &machine in &supply.optional {
        if packer.residents[machine.index()].is_empty() {
            packer.set_open(machine, false);
        }
    }
    if packer.open.len() < count {
        packer.appraise();
    }
}

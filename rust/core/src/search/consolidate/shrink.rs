//! Changing the machines in use a few at a time.

use arrayvec::ArrayVec;

use super::Condition;
use super::supply::Supply;
use crate::failover::Failover;
use crate::model::MachineId;
use crate::search::best::Best;
use crate::search::budget::Budget;
use crate::search::fitting::Fitter;
use crate::search::tuning::{
    EXCHANGES_COMPARED, FRUITLESS_EXCHANGES, GREEDY_SHRINKING_SHARE, PATIENCE_AT_FIRST,
    REFUSED_EXCHANGES, SETTLING_SHARE, USUAL_PATIENCE,
};

#[derive(Default)]
struct Exchange {
    closed: ArrayVec<MachineId, 3>,
    opened: ArrayVec<MachineId, 3>,
}

/// Empties the pool, and opens machines for what will not fit. Tells whether that gave a solution.
pub fn settle(fitter: &mut Fitter, supply: &Supply, whole: &Budget, best: &Best) -> bool {
    fitter.appraise();
    while !(fitter.empty_pool(USUAL_PATIENCE, &whole.portion(SETTLING_SHARE))
        && fitter.moves_left() >= 0)
    {
        let mut wanted = fitter.pool.iter().map(|&unit| fitter.size(unit)).sum::<f32>() / 2.0;
        loop {
            let Some(machine) = host_for_pool(fitter, supply) else { return false };
            open(fitter, supply, machine);
            wanted -= fitter.size_of(fitter.limit(machine));
            if wanted <= 0.0 {
                break;
            }
        }
        if whole.is_cut_short() {
            return false;
        }
    }
    let is_allowed = fitter.limits.allow(&fitter.state);
    if is_allowed {
        best.offer(&fitter.state);
    }
    is_allowed
}

/// The closed machine that takes a unit of the pool at the least cost for what it holds.
fn host_for_pool(fitter: &mut Fitter, supply: &Supply) -> Option<MachineId> {
    let unit = fitter.random.pick(&fitter.pool);
    let waiting: f32 = fitter.pool.iter().map(|&unit| fitter.size(unit)).sum();
    let takes = |&machine: &MachineId| {
        let fits = |unit| {
            fitter.demand(unit, machine).iter().zip(fitter.free(machine)).all(|it| it.0 <= it.1)
        };
        !fitter.is_open[machine.index()]
            && unit.is_none_or(|unit| fits(unit) && fitter.permits(unit, machine))
    };
    let rate = |machine: MachineId| {
        let natives = supply.natives[machine.index()].len() as f32;
        let gain = if fitter.is_limited() {
            natives + 0.1
        } else {
            fitter.size_of(fitter.free(machine)).min(waiting) + 1e-4 * natives
        };
        fitter.instance().policy.running_cost(machine) as f32 / gain
    };
    supply
        .optional
        .iter()
        .copied()
        .filter(takes)
        .min_by(|&one, &other| rate(one).total_cmp(&rate(other)))
}

fn open(fitter: &mut Fitter, supply: &Supply, machine: MachineId) {
    fitter.set_open(machine, true);
    if fitter.is_limited() {
        supply.natives[machine.index()].iter().for_each(|&unit| fitter.send_home(unit));
    }
}

/// Which machines a greedy pass tries first.
#[derive(Clone, Copy)]
pub enum Order {
    /// Those that save most for what has to leave them, which suits a fleet that is short of room.
    Lightest,
    /// Those that save most, which suits one whose rules say how many machines must stay.
    Dearest,
}

/// Tries each machine once.
pub fn greedily(
    fitter: &mut Fitter,
    supply: &Supply,
    order: Order,
    patience: usize,
    budget: &Budget,
    best: &Best,
) {
    close_idle(fitter, supply);
    let rate = |machine: MachineId| {
        let residents = &fitter.residents[machine.index()];
        let burden = if fitter.is_limited() {
            residents.len() as f32
        } else {
            residents.iter().map(|&it| fitter.size(it)).sum()
        };
        let cost = fitter.instance().policy.running_cost(machine);
        match order {
            Order::Lightest => (0, cost as f32 / burden),
            Order::Dearest => (cost, -(residents.len() as f32)),
        }
    };
    let mut rated: Vec<_> = supply
        .optional
        .iter()
        .filter(|it| fitter.is_open[it.index()])
        .map(|&it| (rate(it), it))
        .collect();
    rated.sort_by(|(one, _), (other, _)| other.0.cmp(&one.0).then(other.1.total_cmp(&one.1)));
    let mut surplus = supply.surplus(fitter.open.iter().copied());
    let mut spare = supply.hosts.spare(fitter.open.iter().copied());
    for (_, machine) in rated {
        if budget.is_over() {
            break;
        }
        let exchange = Exchange { closed: [machine].into_iter().collect(), ..Exchange::default() };
        if least_surplus(supply, &surplus, &exchange) >= 0.0
            && supply.hosts.allow(&spare, &exchange.closed, &[])
            && attempt(fitter, supply, &exchange, patience, budget)
        {
            supply.count(&mut surplus, machine, -1.0);
            supply.hosts.count(&mut spare, machine, -1);
        }
    }
    best.offer(&fitter.state);
}

/// Tries each machine that the rules need against a cheaper one that could take its place.
pub fn by_substitutes(fitter: &mut Fitter, supply: &Supply, budget: &Budget, best: &Best) {
    close_idle(fitter, supply);
    let instance = fitter.state.instance().clone();
    let mut spare = supply.hosts.spare(fitter.open.iter().copied());
    let mut machines = supply.optional.clone();
    fitter.random.shuffle(&mut machines);
    for &machine in machines.iter().take_while(|_| !budget.is_over()) {
        if !fitter.is_open[machine.index()] || supply.hosts.allow(&spare, &[machine], &[]) {
            continue;
        }
        let substitute = machines.iter().copied().find(|&it| {
            !fitter.is_open[it.index()]
                && instance.policy.running_cost(it) < instance.policy.running_cost(machine)
                && supply.hosts.allow(&spare, &[machine], &[it])
        });
        let Some(substitute) = substitute else { continue };
        let [closed, opened] = [machine, substitute].map(|it| [it].into_iter().collect());
        if attempt(fitter, supply, &Exchange { closed, opened }, USUAL_PATIENCE, budget) {
            supply.hosts.count(&mut spare, machine, -1);
            supply.hosts.count(&mut spare, substitute, 1);
        }
    }
    best.offer(&fitter.state);
}

/// Tries the savings that leave the most to spare, with more patience after each failure.
pub fn persistently(fitter: &mut Fitter, supply: &Supply, budget: &Budget, best: &Best) {
    greedily(
        fitter,
        supply,
        Order::Lightest,
        PATIENCE_AT_FIRST,
        &budget.portion(GREEDY_SHRINKING_SHARE),
        best,
    );
    let (mut patience, mut fruitless) = (USUAL_PATIENCE, 0);
    while fruitless < FRUITLESS_EXCHANGES && !budget.is_over() {
        close_idle(fitter, supply);
        budget.count((EXCHANGES_COMPARED + fitter.open.len()) as u64);
        let Some(exchange) = propose(fitter, supply, EXCHANGES_COMPARED) else {
            fruitless += 1;
            continue;
        };
        fruitless = 0;
        if attempt(fitter, supply, &exchange, patience, budget) {
            best.offer(&fitter.state);
        } else {
            patience += patience / 4;
        }
    }
}

/// The same where each saving has to pass a condition. It gets the machines that stay, and may
/// change the state. The machines that a failure needs count as open.
pub fn under_condition(
    fitter: &mut Fitter,
    supply: &Supply,
    budget: &Budget,
    passes: &mut Condition,
) {
    let (mut fruitless, mut has_changed) = (0, true);
    while fruitless < REFUSED_EXCHANGES && !budget.is_over() {
        if std::mem::take(&mut has_changed) {
            let failover = Failover::of(fitter.state.instance(), fitter.state.assignment());
            close_idle(fitter, supply);
            failover
                .spares
                .iter()
                .chain(&failover.voters)
                .for_each(|&it| fitter.set_open(it, true));
        }
        fruitless += 1;
        // The exchange that leaves the most to spare is not always one that passes.
        let compared = 1 + fitter.random.below(EXCHANGES_COMPARED >> (fruitless % 8));
        budget.count((compared + fitter.open.len()) as u64);
        let Some(exchange) = propose(fitter, supply, compared) else { continue };
        let mut is_taken = |fitter: &mut Fitter| {
            let mut state = fitter.state.clone();
            passes(&mut state, &fitter.is_open, budget).then(|| fitter.follow(&state)).is_some()
        };
        if attempt_by(fitter, supply, &exchange, |it| {
            refits(it, USUAL_PATIENCE, budget) && is_taken(it)
        }) {
            (fruitless, has_changed) = (0, true);
        }
    }
}

fn propose(fitter: &mut Fitter, supply: &Supply, compared: usize) -> Option<Exchange> {
    let (open, closed): (Vec<_>, Vec<_>) =
        supply.optional.iter().partition(|it| fitter.is_open[it.index()]);
    let surplus = supply.surplus(fitter.open.iter().copied());
    let hosts = supply.hosts.spare(fitter.open.iter().copied());
    let policy = &fitter.state.instance().policy;
    let cost = |machines: &[MachineId]| {
        machines.iter().map(|&it| i64::from(policy.running_cost(it))).sum::<i64>()
    };
    let mut best: Option<(f64, Exchange)> = None;
    for _ in 0..compared {
        let mut exchange = Exchange::default();
        for (side, machines, least) in
            [(&mut exchange.closed, &open, 1), (&mut exchange.opened, &closed, 0)]
        {
            for _ in 0..least + fitter.random.below(3) {
                let drawn = fitter.random.pick(machines).filter(|it| !side.contains(it));
                side.extend(drawn);
            }
        }
        if cost(&exchange.closed) > cost(&exchange.opened) {
            let spare = least_surplus(supply, &surplus, &exchange);
            if spare >= best.as_ref().map_or(0.0, |best| best.0)
                && supply.hosts.allow(&hosts, &exchange.closed, &exchange.opened)
            {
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
    fitter: &mut Fitter,
    supply: &Supply,
    exchange: &Exchange,
    patience: usize,
    budget: &Budget,
) -> bool {
    let cost = fitter.state.cost().total();
    attempt_by(fitter, supply, exchange, |it| {
        refits(it, patience, budget) && it.state.cost().total() < cost
    })
}

fn refits(fitter: &mut Fitter, patience: usize, budget: &Budget) -> bool {
    fitter.moves_left() >= 0
        && fitter.empty_pool(patience, budget)
        && fitter.limits.allow(&fitter.state)
}

/// The exchange stands if `fits` empties the pool, and says so.
fn attempt_by(
    fitter: &mut Fitter,
    supply: &Supply,
    exchange: &Exchange,
    fits: impl FnOnce(&mut Fitter) -> bool,
) -> bool {
    fitter.checkpoint();
    exchange.opened.iter().for_each(|&machine| open(fitter, supply, machine));
    exchange.closed.iter().for_each(|&machine| fitter.close(machine));
    let succeeds = fits(fitter);
    if !succeeds {
        fitter.roll_back();
        exchange.opened.iter().for_each(|&machine| fitter.set_open(machine, false));
        exchange.closed.iter().for_each(|&machine| fitter.set_open(machine, true));
    }
    succeeds
}

fn close_idle(fitter: &mut Fitter, supply: &Supply) {
    let count = fitter.open.len();
    for &machine in &supply.optional {
        if fitter.residents[machine.index()].is_empty() {
            fitter.set_open(machine, false);
        }
    }
    if fitter.open.len() < count {
        fitter.appraise();
    }
}

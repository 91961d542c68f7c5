//! Choosing the cheapest empty machines that bring each set of machines up to its minimum.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::model::{MachineId, Minimum, Policy};

/// The steps of the search among minimums that overlap. More find the cheapest choice in more
/// tangled fleets, and make each judgement of one slower.
const MOST_STEPS: u32 = 50_000;

/// A minimum that the machines which stay anyway do not meet.
struct Lack {
    /// The empty machines that count for it, as rising places among all the empty ones.
    candidates: Vec<usize>,
    count: usize,
}

impl Lack {
    fn chosen(&self, is_chosen: &[bool]) -> usize {
        self.candidates.iter().filter(|&&place| is_chosen[place]).count()
    }

    fn has(&self, place: usize) -> bool {
        self.candidates.binary_search(&place).is_ok()
    }

    /// Whether the two share a machine, and neither lies within the other.
    fn crosses(&self, other: &Self) -> bool {
        let shared = self.candidates.iter().filter(|&&place| other.has(place)).count();
        shared > 0 && shared < self.candidates.len().min(other.candidates.len())
    }
}

/// Of the `empty` machines, those that must join the ones that are `staying`. Of two that cost the
/// same, the earlier is taken. A minimum that cannot be met keeps all that it has.
pub fn choose(policy: &Policy, staying: &[MachineId], empty: &[MachineId]) -> Vec<MachineId> {
    if policy.minimums.is_empty() {
        return Vec::new();
    }
    let mut empty = empty.to_vec();
    empty.sort_by_key(|&machine| policy.running_cost(machine));
    let costs: Vec<_> = empty.iter().map(|&machine| policy.running_cost(machine).into()).collect();
    let mut lacks: Vec<_> =
        policy.minimums.iter().filter_map(|minimum| lack(minimum, staying, &empty)).collect();
    lacks.sort_by_key(|lack| lack.candidates.len());

    let mut is_chosen = smallest_set_first(&lacks, empty.len());
    if lacks.iter().any(|lack| lacks.iter().any(|other| lack.crosses(other))) {
        is_chosen = Search::improve(&lacks, &costs, is_chosen);
        drop_the_needless(&lacks, &mut is_chosen);
    }
    let chosen = empty.into_iter().zip(is_chosen).filter(|&(_, is_chosen)| is_chosen);
    chosen.map(|(machine, _)| machine).collect()
}

fn lack(minimum: &Minimum, staying: &[MachineId], empty: &[MachineId]) -> Option<Lack> {
    let present = staying.iter().filter(|&&machine| minimum.has(machine)).count();
    let candidates: Vec<_> = (0..empty.len()).filter(|&place| minimum.has(empty[place])).collect();
    let count = minimum.count.saturating_sub(present).min(candidates.len());
    (count > 0).then_some(Lack { candidates, count })
}

/// Each set takes its cheapest machines. No choice is cheaper unless two sets cross.
fn smallest_set_first(lacks: &[Lack], empty_count: usize) -> Vec<bool> {
    let mut is_chosen = vec![false; empty_count];
    for lack in lacks {
        let missing = lack.count.saturating_sub(lack.chosen(&is_chosen));
        let unchosen = lack.candidates.iter().filter(|&&place| !is_chosen[place]);
        let cheapest: Vec<_> = unchosen.take(missing).copied().collect();
        for place in cheapest {
            is_chosen[place] = true;
        }
    }
    is_chosen
}

/// Afterwards each chosen machine is in a set that has none to spare.
fn drop_the_needless(lacks: &[Lack], is_chosen: &mut [bool]) {
    for place in (0..is_chosen.len()).rev() {
        let needs_it = |lack: &Lack| lack.has(place) && lack.chosen(is_chosen) <= lack.count;
        is_chosen[place] = is_chosen[place] && lacks.iter().any(needs_it);
    }
}

/// The machines that count for the same minimums, the cheapest first.
struct Kind {
    lacks: Vec<usize>,
    places: Vec<usize>,
}

/// Tries each number of machines of each kind, for as long as its steps suffice.
struct Search<'a> {
    costs: &'a [u64],
    /// For each lack, how many more machines it needs, and how many more it can pass over.
    missing: Vec<isize>,
    to_spare: Vec<isize>,
    is_chosen: Vec<bool>,
    best: Vec<bool>,
    best_cost: u64,
    steps: u32,
}

impl<'a> Search<'a> {
    fn improve(lacks: &[Lack], costs: &'a [u64], first: Vec<bool>) -> Vec<bool> {
        let chosen_costs = costs.iter().zip(&first).filter(|&(_, &is_chosen)| is_chosen);
        let mut search = Self {
            costs,
            missing: lacks.iter().map(|lack| lack.count as isize).collect(),
            to_spare: lacks
                .iter()
                .map(|lack| (lack.candidates.len() - lack.count) as isize)
                .collect(),
            is_chosen: vec![false; costs.len()],
            best_cost: chosen_costs.map(|(cost, _)| cost).sum(),
            best: first,
            steps: 0,
        };
        search.extend(&kinds(lacks, costs.len()), 0);
        search.best
    }

    fn extend(&mut self, kinds: &[Kind], cost: u64) {
        if cost >= self.best_cost || self.steps >= MOST_STEPS {
            return;
        }
        // A level costs as many steps as there are kinds, which also bounds the recursion's depth.
        self.steps += kinds.len() as u32;
        let Some((kind, rest)) = kinds.split_first() else {
            self.best.clone_from(&self.is_chosen);
            self.best_cost = cost;
            return;
        };
        let size = kind.places.len() as isize;
        let largest = |counts: &dyn Fn(usize) -> isize| {
            kind.lacks.iter().map(|&lack| counts(lack)).fold(0, isize::max)
        };
        let fewest = largest(&|lack| size - self.to_spare[lack]);
        let most = largest(&|lack| self.missing[lack]).min(size);
        for count in (fewest..=most).rev() {
            let taken = &kind.places[..count as usize];
            self.take(kind, taken, 1);
            self.extend(rest, cost + taken.iter().map(|&place| self.costs[place]).sum::<u64>());
            self.take(kind, taken, -1);
        }
    }

    /// Takes these machines of a kind and passes over its others. The sign -1 undoes that.
    fn take(&mut self, kind: &Kind, taken: &[usize], sign: isize) {
        for &place in taken {
            self.is_chosen[place] = sign > 0;
        }
        for &lack in &kind.lacks {
            self.missing[lack] -= sign * taken.len() as isize;
            self.to_spare[lack] -= sign * (kind.places.len() - taken.len()) as isize;
        }
    }
}

/// Those that count for the most minimums come first.
fn kinds(lacks: &[Lack], empty_count: usize) -> Vec<Kind> {
    let mut places_of = IndexMap::<Vec<usize>, Vec<usize>, FxBuildHasher>::default();
    for place in 0..empty_count {
        let own = (0..lacks.len()).filter(|&lack| lacks[lack].has(place)).collect();
        places_of.entry(own).or_default().push(place);
    }
    let mut kinds: Vec<_> =
        places_of.into_iter().map(|(lacks, places)| Kind { lacks, places }).collect();
    kinds.sort_by_key(|kind| std::cmp::Reverse(kind.lacks.len()));
    kinds
}

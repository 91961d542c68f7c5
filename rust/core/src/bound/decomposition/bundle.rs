//! The rewards, by a proximal bundle method. Each machine mixes the selections that it has been
//! seen to make, and a process's reward moves with how far the mixes are from taking it once.

/// How often each machine's mix is adjusted for one set of rewards.
const SWEEPS: usize = 12;
/// A selection is forgotten once it has been in no mix for this many sets of rewards.
const MEMORY: u32 = 8;

/// The processes that one machine takes, each with the share that is taken of it.
pub struct Selection {
    /// Without the rewards.
    pub cost: f64,
    pub shares: Vec<(usize, f64)>,
}

impl Selection {
    fn net_cost(&self, rewards: &[f64]) -> f64 {
        self.cost
            - self.shares.iter().map(|&(process, share)| rewards[process] * share).sum::<f64>()
    }
}

struct Known {
    selection: Selection,
    weight: f64,
    idle: u32,
}

pub struct Bundle {
    mixes: Vec<Vec<Known>>,
}

impl Bundle {
    pub fn new(machines: usize) -> Self {
        Self { mixes: (0..machines).map(|_| Vec::new()).collect() }
    }

    /// A selection that is cheaper than `least` came from a weaker tree, so its cost is raised.
    pub fn learn(
        &mut self,
        machine: usize,
        least: f64,
        selections: Vec<Selection>,
        rewards: &[f64],
    ) {
        let mix = &mut self.mixes[machine];
        mix.retain_mut(|known| {
            known.selection.cost += (least - known.selection.net_cost(rewards)).max(0.0);
            known.idle = if known.weight > 0.0 { 0 } else { known.idle + 1 };
            known.idle < MEMORY
        });
        for selection in selections {
            mix.push(Known { selection, weight: f64::from(u8::from(mix.is_empty())), idle: 0 });
        }
    }

    pub fn best_rewards(&mut self, center: &[f64], steps: &[f64]) -> Vec<f64> {
        let mut rewards: Vec<_> =
            center.iter().zip(steps).map(|(reward, step)| reward + step).collect();
        for known in self.mixes.iter().flatten() {
            take(&mut rewards, steps, &known.selection, known.weight);
        }
        let mut difference = vec![0.0; rewards.len()];
        for _ in 0..SWEEPS {
            for mix in &mut self.mixes {
                adjust(mix, &mut rewards, steps, &mut difference);
            }
        }
        rewards
    }
}

/// Moves weight from the dearest selection in a mix to the cheapest, until they cost the same.
/// `difference` is all zero, before and after.
fn adjust(mix: &mut [Known], rewards: &mut [f64], steps: &[f64], difference: &mut [f64]) {
    let mut cheapest = (f64::INFINITY, 0);
    let mut dearest = (f64::NEG_INFINITY, 0);
    for (index, known) in mix.iter().enumerate() {
        let cost = known.selection.net_cost(rewards);
        cheapest = if cost < cheapest.0 { (cost, index) } else { cheapest };
        dearest = if cost > dearest.0 && known.weight > 0.0 { (cost, index) } else { dearest };
    }
    let Ok([to, from]) = mix.get_disjoint_mut([cheapest.1, dearest.1]) else { return };
    for (selection, sign) in [(&to.selection, 1.0), (&from.selection, -1.0)] {
        selection.shares.iter().for_each(|&(process, share)| difference[process] += sign * share);
    }
    let changed = to.selection.shares.iter().chain(&from.selection.shares);
    let curvature: f64 = changed
        .map(|&(process, _)| steps[process] * std::mem::take(&mut difference[process]).powi(2))
        .sum();
    let weight = from.weight.min((dearest.0 - cheapest.0) / curvature);
    for (known, change) in [(to, weight), (from, -weight)] {
        known.weight += change;
        take(rewards, steps, &known.selection, change);
    }
}

fn take(rewards: &mut [f64], steps: &[f64], selection: &Selection, weight: f64) {
    for &(process, share) in &selection.shares {
        rewards[process] -= steps[process] * share * weight;
    }
}

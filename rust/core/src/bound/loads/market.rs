//! The rewards, by a proximal bundle method. Each machine mixes the loads that it has been seen to
//! take, and a process's reward moves with how far the mixes are from taking it once.

/// How often each machine's mix is adjusted for one set of rewards.
const SWEEPS: usize = 12;
/// A load is forgotten once it has been in no mix for this many sets of rewards.
const MEMORY: u32 = 8;

pub struct Load {
    /// Without the rewards.
    pub cost: f64,
    pub shares: Vec<(usize, f64)>,
}

impl Load {
    fn net_cost(&self, rewards: &[f64]) -> f64 {
        self.cost - self.shares.iter().map(|&(at, share)| rewards[at] * share).sum::<f64>()
    }
}

struct Known {
    load: Load,
    weight: f64,
    idle: u32,
}

pub struct Market {
    mixes: Vec<Vec<Known>>,
}

impl Market {
    pub fn new(machines: usize) -> Self {
        Self { mixes: (0..machines).map(|_| Vec::new()).collect() }
    }

    /// A load that is cheaper than `least` came from a weaker tree, so its cost is raised.
    pub fn learn(&mut self, machine: usize, least: f64, loads: Vec<Load>, rewards: &[f64]) {
        let mix = &mut self.mixes[machine];
        mix.retain_mut(|known| {
            known.load.cost += (least - known.load.net_cost(rewards)).max(0.0);
            known.idle = if known.weight > 0.0 { 0 } else { known.idle + 1 };
            known.idle < MEMORY
        });
        for load in loads {
            mix.push(Known { load, weight: f64::from(u8::from(mix.is_empty())), idle: 0 });
        }
    }

    pub fn clear(&mut self, center: &[f64], steps: &[f64]) -> Vec<f64> {
        let mut rewards: Vec<_> = center.iter().zip(steps).map(|(at, step)| at + step).collect();
        for known in self.mixes.iter().flatten() {
            take(&mut rewards, steps, &known.load, known.weight);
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

/// Moves weight from the dearest load in a mix to the cheapest, until they cost the same.
/// `difference` is all zero, before and after.
fn adjust(mix: &mut [Known], rewards: &mut [f64], steps: &[f64], difference: &mut [f64]) {
    let (mut cheapest, mut dearest) = ((f64::INFINITY, 0), (f64::NEG_INFINITY, 0));
    for (at, known) in mix.iter().enumerate() {
        let cost = known.load.net_cost(rewards);
        cheapest = if cost < cheapest.0 { (cost, at) } else { cheapest };
        dearest = if cost > dearest.0 && known.weight > 0.0 { (cost, at) } else { dearest };
    }
    let Ok([to, from]) = mix.get_disjoint_mut([cheapest.1, dearest.1]) else { return };
    for (load, sign) in [(&to.load, 1.0), (&from.load, -1.0)] {
        load.shares.iter().for_each(|&(at, share)| difference[at] += sign * share);
    }
    let changed = to.load.shares.iter().chain(&from.load.shares);
    let curvature: f64 =
        changed.map(|&(at, _)| steps[at] * std::mem::take(&mut difference[at]).powi(2)).sum();
    let weight = from.weight.min((dearest.0 - cheapest.0) / curvature);
    for (known, change) in [(to, weight), (from, -weight)] {
        known.weight += change;
        take(rewards, steps, &known.load, change);
    }
}

fn take(rewards: &mut [f64], steps: &[f64], load: &Load, weight: f64) {
    for &(at, share) in &load.shares {
        rewards[at] -= steps[at] * share * weight;
    }
}

//! The numbers of the goal `cost`, besides its styles.

/// The share of the run for the stages of `pack`. More packs tighter, and anneals less.
pub const PACKING_SHARE: f64 = 0.2;

// The part of its ideal fill from which a machine pays in full.

/// As an anneal begins. Higher lets fuller machines drain.
pub const FIRST_FULL_CHARGE: f32 = 1.0;
/// By the time that the machines are chosen. Lower drains light machines more forcefully.
pub const CHOSEN_FULL_CHARGE: f32 = 0.5;
/// At the end. Lower is truer for tiny processes, and takes more rounding for load.
pub const LAST_FULL_CHARGE: f32 = 0.000_3;
/// The progress by which the machines are chosen. Later leaves less time at the true cost.
pub const MACHINES_CHOSEN_AT: f32 = 0.7;

// Traffic.

/// A partner is drawn by this power of what one process can make local. Higher neglects light pairs.
pub const HEAVY_LINK_BIAS: f32 = 0.5;
/// The chance that a join is aimed at a partner. The rest make room, and find new places.
pub const JOIN_AIM: f32 = 0.8;
/// The chance that a join which loses traffic still looks for a resident whose move makes up for it.
pub const JOIN_PERSISTS: f32 = 0.1;
/// The residents that a join tries to exchange with. More succeed more often, and more slowly.
pub const JOIN_RESIDENTS: usize = 3;
/// The chance that a flock is aimed at a partner.
pub const FLOCK_AIM: f32 = 0.7;
/// The residents that are asked to come with a flock. More make larger flocks, more slowly.
pub const FLOCK_DRAWS: usize = 12;
/// The counts of traffic that a part keeps in plain rows. More spares look-ups in a hash table, and
/// takes longer to set up.
pub const DENSE_TRAFFIC_CELLS: usize = 1_000_000;

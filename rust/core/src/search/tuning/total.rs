//! The numbers of the goal `cost`, besides its styles.

// The stages, where it pays to pack.

/// The share of the run for the stages of `pack`. More packs tighter, and anneals less.
pub const PACKING_SHARE: f64 = 0.2;
/// The same where there is no curve and no traffic, so that an anneal can only save moves.
pub const PLAIN_PACKING_SHARE: f64 = 0.9;
/// The share of the rest for an anneal that may choose other machines. More chooses them better,
/// and leaves less for the anneal on those that are chosen.
pub const CHOOSING_SHARE: f64 = 0.5;

// Temperatures and prices, with the trades that `Style` names.

/// The first temperature, in what a mean process adds to the cost of the machines.
pub const MACHINE_HOT: f32 = 0.7;
/// The temperature by which the machines are settled, in the same unit.
pub const MACHINE_KNEE: f32 = 0.01;
/// The lowest price of overfilling by a mean process, in the same unit.
pub const MACHINE_PRICE: f32 = 2.0;
/// The first temperature, in heavy steps of traffic.
pub const TRAFFIC_HOT: f32 = 0.7;
/// The temperature by which the traffic is settled, in light steps.
pub const TRAFFIC_KNEE: f32 = 0.15;
/// The lowest price of overfilling by a mean process, in heavy steps.
pub const TRAFFIC_PRICE: f32 = 1.0;

// The part of its ideal fill from which a machine pays in full.

/// As an anneal begins. Higher lets fuller machines drain.
pub const FIRST_FULL_CHARGE: f32 = 1.0;
/// By the time that the machines are chosen. Lower drains light machines more forcefully.
pub const CHOSEN_FULL_CHARGE: f32 = 0.7;
/// At the end. Lower is truer for tiny processes, and takes more rounding for load.
pub const LAST_FULL_CHARGE: f32 = 0.000_3;
/// The progress by which the machines are chosen. Later leaves less time at the true cost.
pub const MACHINES_CHOSEN_AT: f32 = 0.7;
/// How much more than in proportion a light machine pays. More gathers the load of several on one,
/// and makes it harder to open one.
pub const LIGHT_SURCHARGE: f32 = 0.4;

// Traffic.

/// A partner is drawn by this power of what one process can make local. Higher neglects light pairs.
pub const HEAVY_LINK_BIAS: f32 = 0.2;
/// The chance that a join is aimed at a partner. The rest make room, and find new places.
pub const JOIN_AIM: f32 = 0.9;
/// The chance that a join which loses traffic still looks for a resident whose move makes up for it.
pub const JOIN_PERSISTS: f32 = 0.1;
/// The residents that a join tries to exchange with. More succeed more often, and more slowly.
pub const JOIN_RESIDENTS: usize = 3;
/// The chance that a flock is aimed at a partner. The rest find machines of a better size.
pub const FLOCK_AIM: f32 = 0.7;
/// The chance that all of it goes. Whole flocks merge, and slices share a machine's among others.
pub const FLOCK_STAYS_WHOLE: f32 = 0.5;
/// How far above the temperature its bonds are tested. Higher makes smaller flocks.
pub const FLOCK_HEAT: f32 = 1.0;
/// The most services in it. More keep larger groups whole, more slowly.
pub const MOST_FLOCKING_SERVICES: usize = 24;
/// The counts of traffic that a part keeps in plain rows. More spares look-ups in a hash table, and
/// takes longer to set up.
pub const DENSE_TRAFFIC_CELLS: usize = 1_000_000;

// Refining, where traffic matters. Each group of partners settles well or badly by chance, and
// refining lets each try again without putting the others at risk.

/// Its least share of the run. More leaves less for the anneal that it starts from.
pub const TRAFFIC_REFINING_SHARE: f64 = 0.25;
/// A part is heated to between this share of the first temperature and all of it. Lower also polishes
/// light pairs, and regroups heavy ones less often.
pub const LEAST_TRAFFIC_REHEAT: f32 = 0.1;

//! The numbers that were tuned for making a fleet valid, and for the fitter.

// The job. A share is of the budget that is left, and a stage that is done hands on the rest.

/// For the fitter to bring machines within their limits, before the annealer has to.
pub const UNLOADING_SHARE: f64 = 0.2;
/// For an anneal that has to succeed before the goal can be pursued.
pub const RESCUE_SHARE: f64 = 0.4;
/// For placing unplaced processes, all of which is spent if some cannot be.
pub const ADMISSION_SHARE: f64 = 0.7;
/// Of that, the fitter gets this share. More leaves less for the annealer, which packs tighter.
pub const ADMISSION_BY_FITTING: f64 = 0.2;
/// The fitter spends this share on placing all at once, before it tries them one by one.
pub const ADMISSION_AT_ONCE: f64 = 0.5;
/// The annealer then gets this share, and leaves the rest for processes that rules tie to others.
pub const ADMISSION_BY_ANNEALING: f64 = 0.9;
/// Those get this share for one attempt at them all, and then the next for each alone.
pub const ADMISSION_OF_ALL_TIED: f64 = 0.5;
pub const ADMISSION_OF_ONE_TIED: f64 = 0.1;
/// Mending groups that are not strict may take this share. More leaves less for the goal.
pub const MENDING_SHARE: f64 = 0.3;
/// Of that, melting a small fleet gets this share, all of which is spent if a group cannot hold.
pub const MENDING_BY_MELTING: f64 = 0.2;
/// So many helpful machines are compared for a process. More find a cheaper one, more slowly.
pub const MENDING_TARGETS: usize = 16;
/// So many of a group's processes have room made for them in vain, before the group is given up.
pub const MENDING_ATTEMPTS: usize = 8;
/// Trying every assignment is given up after this share, which leaves the rest for a search.
pub const ENUMERATION_SHARE: f64 = 0.5;
/// For the first search at the gate, and for one that follows a search that the gate turned down.
/// Less leaves more rounds for finding what is in the way.
pub const CAUTIOUS_SHARE: f64 = 0.3;
/// For one that follows a search that passed. More leaves less for another, should it not pass.
pub const CONFIDENT_SHARE: f64 = 0.8;
/// The most searches at the gate. More help only where each finds new processes stuck.
pub const ROUNDS_AT_THE_GATE: usize = 20;
/// Up to so many stuck processes get another try once a search has passed without them. With more,
/// the next search would get stuck again.
pub const FEW_STUCK: usize = 40;
/// Of those few, only the largest one in so many is pinned. Fewer pins cost less, and more rounds.
pub const ONE_PINNED_IN: usize = 3;
/// How often the beginning of a plan is planned again, since it may get stuck in a new way.
pub const LIVE_CUTS: usize = 4;

// Surviving a failure.

/// For making a solution survive, and improving it under that condition. More leaves less for the
/// next search.
pub const SECURING_SHARE: f64 = 0.4;
/// What it counts as to find one process's restart, or to plan its move.
pub const EVALUATIONS_PER_RESTART: u64 = 20;
/// The changes in a row that may strand no less, before room for a failure is given up: where the
/// solution depends on it, and where it would only free one more machine.
pub const SECURING_PATIENCE: usize = 150;
pub const FREEING_PATIENCE: usize = 30;
/// In a large fleet that patience is less: all those changes together restart so many processes.
pub const SECURING_RESTARTS: usize = 600_000;
/// The chance of keeping a change that strands as much. Higher crosses plateaus, with needless
/// moves.
pub const SECURING_DRIFT: f32 = 0.3;
/// The steps for hard failures while a change is tried. More judge it better, and slower.
pub const SECURING_STEPS: u64 = 5000;
/// The random changes that are drawn for one that is valid.
pub const SECURING_DRAWS: usize = 16;
/// The machines tried for each process that makes way. More find the last gaps, more slowly.
pub const TARGETS_TRIED: usize = 64;
/// With more machines than this, room is made for all failures in one change. Fewer spoils more.
pub const SECURED_AT_ONCE: usize = 100;
/// How often machines are put back to use for one solution. Each may call for further ones.
pub const REOPENINGS: usize = 8;
/// The single changes that are tried in vain for each process, before polishing ends.
pub const POLISHING_PATIENCE: usize = 100;

// The fitter.

/// The steps without progress before a first, cheap attempt is given up.
pub const PATIENCE_AT_FIRST: usize = 10;
/// The steps for an ordinary attempt. More fit tighter, and waste more on what cannot fit.
pub const USUAL_PATIENCE: usize = 300;
/// Work that must succeed is tried with each of these in turn.
pub const PATIENCES: [usize; 3] = [PATIENCE_AT_FIRST, USUAL_PATIENCE, 5000];
/// A lane counts as at least this full. Lower lets the fitter ignore a lane that is nearly empty.
pub const LEAST_FILL: f32 = 0.2;
/// Among units that relieve a machine as much, this prefers the one that is no larger than needed.
pub const SNUG_RELIEF: f32 = 0.01;
/// A lane's worth grows with this power of how full it is. Higher neglects the other lanes.
pub const SCARCITY_POWER: f32 = 4.0;
/// The machines compared for a unit that fits, and for one that must eject others. More choose
/// better, and slower.
pub const FITS_COMPARED: usize = 32;
pub const HOSTS_COMPARED: usize = 32;
/// Under groups, the draws for each of those. More find the last free machine of a wide service.
pub const HOSTS_DRAWN: usize = 8;
/// The residents of a machine that are considered for ejection, and the most that are ejected.
pub const PAIRED_RESIDENTS: usize = 32;
pub const MOST_EJECTED: usize = 16;
/// The share of its size that each failure adds to a shape's weight. More forgets sizes sooner.
pub const FAILURE_WEIGHT: f32 = 0.02;
/// A shape's weight falls with this power of the share of machines that it may use. More ejects
/// large units that may go anywhere before small ones that may not.
pub const CONFINEMENT_POWER: f32 = 0.7;
/// The charge for ejecting a process from its home, in sizes of the one that comes. Higher moves
/// fewer, and fits less tightly.
pub const MOVE_CHARGE: f32 = 0.05;
/// The charge under a limit on moves, where each move is scarce.
pub const LIMITED_MOVE_CHARGE: f32 = 1.0;

// The repair.

/// How many machines are compared for a process. More find better places, more slowly.
pub const REPAIR_TARGETS: usize = 64;
/// How many processes are compared for a broken service.
pub const REPAIR_PROCESSES: usize = 4;
/// The chance of a move that breaks more than it mends, to get out of a dead end.
pub const REPAIR_NOISE: f32 = 0.03;
/// The chance of taking any of the moves that mend most, so as not to go round in circles.
pub const REPAIR_WANDERING: f32 = 0.3;

// Melting. Its energies are in violations.

/// It is for so many processes. Beyond that its steps are too few for each.
pub const MOST_MELTED_PROCESSES: usize = 400;
/// In such a fleet, each stage before it gets this share. More leaves it less.
pub const BEFORE_MELTING_SHARE: f64 = 0.2;
/// It then gets this share for a valid state, and leaves the rest to the annealer.
pub const MELTING_SHARE: f64 = 0.7;
/// The steps of the first anneal for each process. Later ones are longer.
pub const MELTING_STEPS: usize = 300;
/// The temperatures that an anneal falls between. Hotter crosses more violations, and settles later.
pub const MELTING_TEMPERATURE: super::Span<f32> = super::Span { least: 0.07, most: 0.25 };
/// What an unplaced process costs is drawn from this. More places more, and ends invalid more often.
pub const MELTING_UNPLACED: super::Span<f32> = super::Span { least: 0.3, most: 1.5 };
/// So is the cost of a mean process above a capacity, with the same trade.
pub const MELTING_EXCESS: super::Span<f32> = super::Span { least: 0.4, most: 1.1 };
/// What a unit of shortfall costs while mending, as a share of what an unplaced process does. More
/// mends more, and ends invalid more often.
pub const MELTING_SHORTFALL: f32 = 0.5;
/// The chance that a service with dependencies moves as one. More leaves fewer steps for fitting.
pub const MELTING_CONVOYS: f32 = 0.1;
/// What an overfull machine costs beside its excess. More ends valid more often, and fits less tightly.
pub const MELTING_OVERFILL: f32 = 0.2;
/// What a move costs. More keeps processes home, and hides states that need many moves.
pub const MELTING_MOVE: f32 = 0.005;

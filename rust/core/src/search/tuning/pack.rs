//! The numbers that were tuned for freeing machines. A share is of the budget that is left, and a
//! stage that is done hands on the rest.

/// The quick greedy pass gets this share, and so does the knapsack. More lets them finish in a
/// shorter run, and leaves less for the stages that choose better.
pub const QUICK_SHARE: f64 = 0.075;
/// The greedy pass gets at least so many evaluations for each process, since no other stage gains
/// anything with so few. More has the same trade.
pub const GREEDY_EFFORT: usize = 16;
/// A stage that chooses all machines anew needs so many for each process to fit them, or is left out.
/// More loses its gain in short runs, and less spends their budget on work that is never finished.
pub const SETTLING_EFFORT: usize = 10;
/// The most machines times moves for a knapsack. Each takes a byte.
pub const MOST_KNAPSACK_CELLS: usize = 20_000_000;
/// Where the rules bind, the greedy passes get this share. More leaves less for shrinking.
pub const DEAREST_FIRST_SHARE: f64 = 0.8;
/// The first such pass's steps without progress for each machine. Each pass adds as many. More lose
/// fewer dear machines, and waste more on those that must stay.
pub const DEAREST_FIRST_PATIENCE: usize = 20;
/// Patterns get this share. More solves their program better, and leaves less for taking back moves.
pub const PATTERNS_SHARE: f64 = 0.5;
/// Covers get this share. More choose the machines better, and leave less for squeezing.
pub const COVERS_SHARE: f64 = 0.125;
/// Of the patterns' time, the linear program gets this share, and carrying it out the rest.
pub const PROGRAM_SHARE: f64 = 0.85;
/// Each attempt at fitting the pool gets this share, before more machines are opened.
pub const SETTLING_SHARE: f64 = 0.3;
/// Choosing whole loads gets this share where it applies. More leaves less for taking back moves.
pub const LOADS_SHARE: f64 = 0.8;
/// Squeezing gets this share. More fits tighter covers, and leaves less for taking back moves.
pub const SQUEEZING_SHARE: f64 = 0.75;
/// Of each squeeze, the anneal gets this share, and the fitter the rest.
pub const SQUEEZING_ANNEAL_SHARE: f64 = 0.9;
/// Squeezing ends once the margin that was enough is within this factor of one that was not.
pub const CLOSE_MARGINS: f64 = 1.1;
/// Shrinking gets this share before each tidying, and spends the next share of that on a greedy
/// pass.
pub const SHRINKING_SHARE: f64 = 0.3;
pub const GREEDY_SHRINKING_SHARE: f64 = 0.2;
/// Exchanging machines to spare moves gets this share before each tidying. More leaves less for that.
pub const HOMES_SHARE: f64 = 0.2;
/// A closed machine is tried in the place of so many open ones. More find a fit in a tighter fleet,
/// and leave less time for the other closed machines.
pub const HOMES_TRIED: usize = 3;
/// How often the annealer takes back moves. More tidyings are each shorter.
pub const TIDYINGS: u32 = 2;
/// What a mean process above a limit costs while tidying, in moves. It sets the temperature.
pub const TIDYING_PRESSURE: f64 = 30.0;
/// The sets of allowed machines whose demand a cover meets. More make each step slower.
pub const COUNTED_SETS: usize = 8;
/// A rule that needs more than this share of its machines is counted in a cover. Less counts rules
/// that never bind.
pub const WIDE_RULE: f64 = 0.2;
/// The steps of a cover's anneal for each machine, and how often its prices change.
pub const COVER_STEPS: usize = 400;
pub const COVER_EPOCHS: usize = 500;
/// All the processes of a mean machine are worth this share of its cost. More keeps busier
/// machines.
pub const COVER_STAYING: f64 = 0.02;
/// The first temperature of that anneal, in mean running costs. Hotter mixes more kinds of machine.
pub const COVER_HEAT: f64 = 0.1;
/// The chance that a step changes two machines, which exchanges them without leaving a need unmet.
pub const COVER_PAIRS: f32 = 0.8;
/// The factors on a need's price after an epoch in which it is unmet, or met. Wider ones find a
/// cover sooner, and a dearer one.
pub const COVER_PRICE_RISE: f64 = 1.1;
pub const COVER_PRICE_FALL: f64 = 0.95;
/// The lowest such price, in mean running costs. Lower takes longer to rise again.
pub const COVER_PRICE_FLOOR: f64 = 0.01;
/// The first share that is added to the demand, once a cover of the bare demand has failed.
pub const FIRST_MARGIN: f64 = 0.01;
/// The margins that are tried. More find the least one better.
pub const COVERS_TRIED: usize = 8;
/// The covers that the annealer tries. More find the margin better, and each is less tight.
pub const SQUEEZES: u32 = 4;
/// No margin below this is tried, as it would save next to nothing.
pub const LEAST_MARGIN: f64 = 0.008;
/// How far a new margin leans towards the one that was enough.
pub const SQUEEZING_CAUTION: f64 = 0.6;
/// The exchanges of machines that are drawn for each one tried.
pub const EXCHANGES_COMPARED: usize = 300;
/// Shrinking ends once so many draws in a row had no exchange that covers the demand.
pub const FRUITLESS_EXCHANGES: usize = 500;
/// Under a condition, it ends once so many in a row have failed.
pub const REFUSED_EXCHANGES: usize = 100;
/// Patterns only pay where they repeat, and where a round over all kinds and types is quick.
pub const UNITS_PER_TYPE: usize = 4;
pub const MOST_KINDS_TIMES_TYPES: usize = 40_000;
pub const MOST_CLASSES: usize = 150;
/// The kinds of machine beyond one for each class. More waste less room, and are slower to price.
pub const SPARE_KINDS: usize = 20;
/// A service that needs this share of the machines is a type of its own. Less makes more types.
pub const WIDE_SERVICE: f64 = 0.05;
/// The rounds of the pattern program, at first and after each rounding.
pub const FIRST_ROUNDS: usize = 1000;
pub const DIVE_ROUNDS: usize = 40;
/// The shares of the budget for those two. More solve better, and leave less for the next rounding.
pub const FIRST_SHARE: f64 = 0.6;
pub const DIVE_SHARE: f64 = 0.15;
/// An unused pattern is kept while it is worth this share of its price. Lower keeps more, slowly.
pub const KEPT_PATTERN: f64 = 0.99;
/// In each round: the passes over the patterns, and the changes tried for a new one.
pub const PATTERN_SWEEPS: usize = 20;
pub const PRICING_ROUNDS: usize = 30;
/// How far a price moves if its whole type is short. More meets the demand sooner, at a worse cost.
pub const STIFFNESS: f64 = 1.0;
/// Each rounding fixes at least this share of the machines. Less rounds better, and slower.
pub const ROUNDED_AT_ONCE: f64 = 0.125;

// Choosing whole loads.

/// It is for machines with at most so many units in the mean, and for so many units in all. Beyond
/// that there are too many loads to find the good ones.
pub const FEW_UNITS: usize = 5;
pub const MOST_LOADED: usize = 3000;
pub const LARGEST_LOAD: usize = 14;
/// In each round and for each item: the tests of whether another fits, and the loads that are
/// listed. More find better loads, in fewer rounds.
pub const PRICING_TESTS: usize = 10_000;
pub const LOADS_PER_ITEM: usize = 6;
/// The most that is added to a price at random. More lists more kinds of loads, and worse ones.
pub const PRICE_NOISE: f32 = 0.01;
/// The loads of each item that stay listed. More give better prices, more slowly.
pub const KEPT_LOADS: usize = 40;
/// The program's descents in each round, and the passes over the loads in each descent. More of
/// either bring the prices nearer to the optimum, in fewer rounds.
pub const DESCENTS: usize = 2;
pub const LOAD_SWEEPS: usize = 10;
/// The rounds before the first choice. More give it better loads, and less time.
pub const WARMING_ROUNDS: i32 = 4;
/// The loads of each item with which the program is rounded. More round better, and slower.
pub const DIVING_LOADS: usize = 20;
/// The fewest loads of each item to choose from. More hold a better cover, and hide it better.
pub const CORE_LOADS: usize = 4;
/// An item's first weight for each unit of its price. More keeps nearer to the program for longer.
pub const PRICE_WEIGHT: f32 = 30.0;
/// The steps without gain for each item, before the loads are priced again.
pub const CHOICE_STEPS: usize = 60;
/// It ends once so many choices in a row have found no smaller cover.
pub const FRUITLESS_CHOICES: usize = 200;

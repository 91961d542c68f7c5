//! The instance, its validation and the parser of the challenge's files.

mod allowed;
mod by_process;
mod components;
mod curve;
mod group;
mod history;
mod ids;
mod instance;
pub mod limits;
mod move_matrix;
pub mod parser;
mod policy;
mod sides;
mod tariff;
mod topology;
mod traffic;
mod usage;

pub use allowed::Allowed;
pub use components::Component;
pub use curve::{Curve, MILLION, Point};
pub use group::{Domains, Group, GroupIndex, GroupKind, GroupList, NO_DOMAIN, Role};
pub use history::Series;
pub(crate) use history::count_above;
pub use ids::{MachineId, ProcessId, ServiceId};
pub use instance::{Balance, Instance, InvalidInstance, Model};
pub use move_matrix::MoveMatrix;
pub use policy::{Availability, Goal, Minimum, Policy, Protection};
pub use tariff::{MoveWeights, Tariff};
pub use topology::{Service, Topology};
pub(crate) use traffic::renumbered;
pub use traffic::{Pair, Traffic};
pub use usage::Usage;

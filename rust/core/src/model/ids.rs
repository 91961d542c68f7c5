//! Indices that cannot be mistaken for one another.

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            #[inline(always)]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

id! {
    /// A process, numbered as in the model.
    ProcessId
}
id! {
    /// A machine, numbered as in the model.
    MachineId
}
id! {
    /// A service that constrains its processes, numbered as in [`super::Topology::services`].
    ServiceId
}

impl MachineId {
    /// The place of a process that is unplaced.
    pub const NOWHERE: Self = Self(u32::MAX);

    #[inline(always)]
    pub fn exists(self) -> bool {
        self != Self::NOWHERE
    }
}

impl From<ServiceId> for u32 {
    #[inline(always)]
    fn from(service: ServiceId) -> Self {
        service.0
    }
}

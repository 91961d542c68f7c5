//! The core knows no names, so its texts hold placeholders that the caller fills in.
//!
//! `{process 3}` is one thing of a kind, `{machine 1 4}` a list of them, and `{amount 0 512}` is 512
//! steps of resource 0.

use std::fmt::Write;

use crate::model::{MachineId, ProcessId, Service};

pub fn listed(kind: &str, numbers: impl IntoIterator<Item = u32>) -> String {
    let mut text = format!("{{{kind}");
    for number in numbers {
        _ = write!(text, " {number}");
    }
    text + "}"
}

pub fn process(process: ProcessId) -> String {
    listed("process", [process.0])
}

pub fn machine(machine: MachineId) -> String {
    listed("machine", [machine.0])
}

pub fn service(service: &Service) -> String {
    listed("service", [service.number])
}

pub fn resource(resource: usize) -> String {
    listed("resource", [resource as u32])
}

pub fn amount(resource: usize, steps: i64) -> String {
    format!("{{amount {resource} {steps}}}")
}

//! The challenge's model and assignment files.
//!
//! Nothing is allocated for a count that a file only claims: tables grow as their numbers arrive.

mod members;
mod numbers;
mod source;
mod word;

use std::io::{self, Read};

use super::{Balance, Model, MoveMatrix, limits};
use numbers::Numbers;
pub use source::{decode, decompress};

#[derive(Debug, thiserror::Error)]
pub enum ParseError {
    #[error("line {line}: {message}")]
    Content { line: u64, message: String },
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// The numbers of an assignment file, not yet compared with a model.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct AssignmentFile {
    pub machines: Vec<u32>,
    /// The line that each number stands on.
    pub lines: Vec<u64>,
    /// The first line, quoted, if it was skipped as a title.
    pub title: Option<String>,
}

/// Reads an assignment from text that [`decode`] gives.
///
/// # Errors
/// If the text cannot be read, or holds anything but whole 32-bit numbers.
pub fn parse_assignment(text: impl Read) -> Result<AssignmentFile, ParseError> {
    let mut numbers = Numbers::new(text, true)?;
    let mut file = AssignmentFile { title: numbers.title().map(Into::into), ..Default::default() };
    loop {
        let process = file.machines.len();
        let Some(machine) = numbers.try_next(format_args!("the machine of process {process}"))?
        else {
            return Ok(file);
        };
        if process == limits::PROCESSES as usize {
            return Err(numbers.error(format_args!("at most {process} processes"), "more"));
        }
        file.machines.push(machine);
        file.lines.push(numbers.line());
    }
}

/// Reads a model from text that [`decode`] gives.
///
/// # Errors
/// If the text cannot be read, or is not exactly one model within the [`limits`].
pub fn parse_model(text: impl Read) -> Result<Model, ParseError> {
    let numbers = &mut Numbers::new(text, false)?;
    let mut model = Model::default();
    read_resources(numbers, &mut model)?;
    read_machines(numbers, &mut model)?;
    read_services(numbers, &mut model)?;
    read_processes(numbers, &mut model)?;
    read_balances(numbers, &mut model)?;
    model.process_move_weight = numbers.next("the weight of the process move cost")?;
    model.service_move_weight = numbers.next("the weight of the service move cost")?;
    model.machine_move_weight = numbers.next("the weight of the machine move cost")?;
    let end = "the end of the file after the last weight";
    match numbers.try_next(end)? {
        Some(surplus) => Err(numbers.error(end, format_args!("the surplus number {surplus}"))),
        None => Ok(model),
    }
}

fn read_resources(numbers: &mut Numbers<impl Read>, model: &mut Model) -> Result<(), ParseError> {
    for resource in 0..numbers.at_most(limits::RESOURCES, "the number of resources")? {
        let flag = numbers.at_most(1, format_args!("the transient flag of resource {resource}"))?;
        model.transient.push(flag == 1);
        model
            .load_weight
            .push(numbers.next(format_args!("the load weight of resource {resource}"))?);
    }
    Ok(())
}

fn read_machines(numbers: &mut Numbers<impl Read>, model: &mut Model) -> Result<(), ParseError> {
    let machines = numbers.at_most(limits::MACHINES, "the number of machines")? as usize;
    let mut row = vec![0; model.resource_count()];
    model.machine_move_cost = MoveMatrix::from_rows(machines, |machine, costs| {
        model
            .neighborhood
            .push(numbers.next(format_args!("the neighborhood of machine {machine}"))?);
        model.location.push(numbers.next(format_args!("the location of machine {machine}"))?);
        for (name, table) in
            [("capacity", &mut model.capacity), ("safety capacity", &mut model.safety_capacity)]
        {
            numbers.fill(&mut row, |resource| {
                format!("the {name} of machine {machine}, resource {resource}")
            })?;
            table.extend(&row);
        }
        numbers.fill(costs, |to| format!("the move cost from machine {machine} to machine {to}"))
    })?;
    Ok(())
}

fn read_services(numbers: &mut Numbers<impl Read>, model: &mut Model) -> Result<(), ParseError> {
    let services = numbers.at_most(limits::SERVICES, "the number of services")?;
    for service in 0..services {
        model
            .spread_min
            .push(numbers.next(format_args!("the minimum spread of service {service}"))?);
        let room = limits::DEPENDENCIES - model.dependencies.len() as u32;
        for _ in 0..numbers
            .at_most(room, format_args!("the number of dependencies of service {service}"))?
        {
            let needed =
                numbers.index(services, format_args!("a dependency of service {service}"))?;
            model.dependencies.push([service, needed]);
        }
    }
    Ok(())
}

fn read_processes(numbers: &mut Numbers<impl Read>, model: &mut Model) -> Result<(), ParseError> {
    let services = model.spread_min.len() as u32;
    let mut row = vec![0; model.resource_count()];
    for process in 0..numbers.at_most(limits::PROCESSES, "the number of processes")? {
        model
            .service
            .push(numbers.index(services, format_args!("the service of process {process}"))?);
        numbers.fill(&mut row, |resource| {
            format!("the requirement of process {process}, resource {resource}")
        })?;
        model.requirement.extend(&row);
        model
            .process_move_cost
            .push(numbers.next(format_args!("the move cost of process {process}"))?);
    }
    Ok(())
}

fn read_balances(numbers: &mut Numbers<impl Read>, model: &mut Model) -> Result<(), ParseError> {
    let resources = model.resource_count() as u32;
    for balance in 0..numbers.at_most(limits::BALANCES, "the number of balance costs")? {
        model.balance.push(Balance {
            first: numbers
                .index(resources, format_args!("the first resource of balance cost {balance}"))?,
            second: numbers
                .index(resources, format_args!("the second resource of balance cost {balance}"))?,
            target: numbers.next(format_args!("the target of balance cost {balance}"))?,
            weight: numbers.next(format_args!("the weight of balance cost {balance}"))?,
        });
    }
    Ok(())
}

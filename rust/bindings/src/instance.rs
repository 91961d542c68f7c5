//! Instances, to and from flat arrays.

use std::convert::Infallible;
use std::sync::Arc;

use machreassign_core::model::{
    Allowed, Availability, Balance, Curve, Goal, Group, GroupKind, GroupList, Instance, MachineId,
    Minimum, Model, MoveMatrix, MoveWeights, Pair, Point, Policy, ProcessId, Protection, Series,
    Tariff, Traffic,
};
use machreassign_core::state::State;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{self, Array, array, flags};

/// The `row`, `column`, `table` and `diagonal` of a move matrix.
type Matrix<'py> = (Array<'py>, Array<'py>, Array<'py>, Array<'py>);

#[pyclass(name = "Instance", frozen, module = "machreassign._core")]
pub struct PyInstance(pub Arc<Instance>);

#[pymethods]
impl PyInstance {
    #[new]
    fn new(py: Python, fields: &Bound<PyAny>) -> PyResult<Self> {
        let list = |name: &str| arrays::list::<u32>(&fields.get_item(name)?);
        let number = |name: &str| -> PyResult<u32> { fields.get_item(name)?.extract() };
        let balance = list("balance")?;
        let balance = balance.as_chunks().0.iter();
        let model = Model {
            transient: flags(&fields.get_item("transient")?)?,
            load_weight: list("load_weight")?,
            neighborhood: list("neighborhood")?,
            location: list("location")?,
            capacity: list("capacity")?,
            safety_capacity: list("safety_capacity")?,
            machine_move_cost: MoveMatrix {
                row: list("row")?,
                column: list("column")?,
                table: list("table")?,
                width: number("width")? as usize,
                diagonal: list("diagonal")?,
            },
            spread_min: list("spread_min")?,
            dependencies: list("dependencies")?.as_chunks().0.to_vec(),
            service: list("service")?,
            requirement: list("requirement")?,
            process_move_cost: list("process_move_cost")?,
            balance: balance
                .map(|&[first, second, target, weight]| Balance { first, second, target, weight })
                .collect(),
            process_move_weight: number("process_move_weight")?,
            service_move_weight: number("service_move_weight")?,
            machine_move_weight: number("machine_move_weight")?,
            policy: policy(fields, list("location")?.len())?,
        };
        let original = list("assignment")?.into_iter().map(MachineId).collect();
        let instance = py.detach(|| Instance::new(model, original));
        Ok(Self(Arc::new(instance.map_err(|error| PyValueError::new_err(error.to_string()))?)))
    }

    fn oversized_set(&self) -> Option<(u32, bool)> {
        self.0.oversized_set().map(|(process, is_allowed)| (process.0, is_allowed))
    }

    fn impossibility(&self, pinned: &Array, max_moves: Option<usize>) -> PyResult<Option<String>> {
        Ok(State::new(self.0.clone())
            .impossibility(&flags(pinned)?, max_moves.unwrap_or(usize::MAX)))
    }
}

fn policy(fields: &Bound<PyAny>, machines: usize) -> PyResult<Policy> {
    let list = |name: &str| arrays::list::<u32>(&fields.get_item(name)?);
    let goal = match fields.get_item("goal")?.extract()? {
        "even" => Goal::Even { weights: fields.get_item("even_weights")?.extract()? },
        "pack" => Goal::Pack {
            load_factor: fields.get_item("load_factor")?.extract()?,
            running_factor: fields.get_item("running_factor")?.extract()?,
        },
        "cost" => Goal::Cost(Arc::new(tariff(fields)?)),
        _ => Goal::Relieve,
    };
    let availability = |code| match code {
        0 => Availability::Open,
        1 => Availability::Cordoned,
        2 => Availability::Evacuated,
        3 => Availability::Drained,
        _ => Availability::Down,
    };
    let pools: Vec<Array> = fields.get_item("pools")?.extract()?;
    let pools = pools.iter().map(machines_of);
    let allowed = Allowed::new(
        list("set_of")?,
        fields.get_item("sets")?.extract()?,
        pools.collect::<PyResult<_>>()?,
        machines,
    );
    Ok(Policy {
        goal,
        running_cost: list("running_cost")?,
        availability: list("availability")?.into_iter().map(availability).collect(),
        daemon: flags(&fields.get_item("daemon")?)?,
        pinned: flags(&fields.get_item("pinned")?)?,
        together: list("together")?,
        max_per_machine: list("max_per_machine")?,
        groups: groups(fields)?,
        survives: fields.get_item("survive")?.extract::<u32>()? > 0,
        protections: protections(fields)?,
        restartable: flags(&fields.get_item("restartable")?)?,
        limits_restarts: flags(&fields.get_item("limits_restarts")?)?,
        real_capacity: if fields.contains("real_capacity")? {
            list("real_capacity")?
        } else {
            Vec::new()
        },
        minimums: minimums(fields)?,
        history: history(fields)?,
        tolerates_overload: fields.get_item("tolerate_overload")?.extract()?,
        allowed: allowed
            .ok_or_else(|| PyValueError::new_err("the allowed machines are out of range"))?,
    })
}

fn history(fields: &Bound<PyAny>) -> PyResult<Vec<Series>> {
    let rows: Vec<(usize, u32, usize, Array, Array)> = fields.get_item("history")?.extract()?;
    let series = |(resource, risk, moments, demand, safety): (_, _, usize, _, _)| {
        let demand = arrays::list::<u32>(&demand)?;
        Ok(Series {
            resource,
            risk,
            moments,
            rows: (0..(demand.len() / moments.max(1)) as u32).collect(),
            demand: demand.into(),
            ceiling: Vec::new(),
            safety: arrays::list(&safety)?,
        })
    };
    rows.into_iter().map(series).collect()
}

fn tariff(fields: &Bound<PyAny>) -> PyResult<Tariff> {
    let [process, service, machine] = fields.get_item("move_prices")?.extract()?;
    Ok(Tariff {
        running_prices: fields.get_item("running_prices")?.extract()?,
        curves: curves(fields)?,
        traffic: traffic(fields)?,
        move_weights: MoveWeights { process, service, machine },
    })
}

fn curves(fields: &Bound<PyAny>) -> PyResult<Vec<Curve>> {
    let curves: Vec<Vec<(i64, i64)>> = fields.get_item("curve_points")?.extract()?;
    let point = |(share, value)| Point { share, value };
    Ok(curves.into_iter().map(|points| Curve(points.into_iter().map(point).collect())).collect())
}

fn traffic(fields: &Bound<PyAny>) -> PyResult<Traffic> {
    let pairs: Vec<(u32, u32, u64, usize)> = fields.get_item("traffic_pairs")?.extract()?;
    let pair = |(one, other, weight, scope)| Pair { services: [one, other], weight, scope };
    let scopes: Vec<Array> = fields.get_item("traffic_scopes")?.extract()?;
    Ok(Traffic {
        pairs: pairs.into_iter().map(pair).collect(),
        scopes: scopes.iter().map(arrays::list).collect::<PyResult<_>>()?,
    })
}

/// Each machine has a row of its cluster, its count and its domain.
fn protections(fields: &Bound<PyAny>) -> PyResult<Vec<Protection>> {
    let words = arrays::list::<u32>(&fields.get_item("protections")?)?;
    let protection = |row: &[u32]| Protection { cluster: row[0], count: row[1], domain: row[2] };
    Ok(words.chunks_exact(3).map(protection).collect())
}

fn minimums(fields: &Bound<PyAny>) -> PyResult<Vec<Minimum>> {
    let rows: Vec<(Array, usize)> = fields.get_item("minimums")?.extract()?;
    let minimum = |(machines, count)| Ok(Minimum { machines: machines_of(&machines)?, count });
    rows.into_iter().map(minimum).collect()
}

/// Its kind, limit, members, others, scope and machine set, and then whether it counts closed
/// machines, is strict and is enforced.
type GroupRow = (String, u32, Vec<u32>, Vec<u32>, usize, Option<usize>, bool, bool, bool);

fn groups(fields: &Bound<PyAny>) -> PyResult<GroupList> {
    let group = |row: GroupRow| {
        let (kind, limit, members, others, scope, among, counts_closed, is_strict, is_enforced) =
            row;
        let kind = match kind.as_str() {
            "at_most" => GroupKind::AtMost,
            "at_least" => GroupKind::AtLeast,
            "skew" => GroupKind::Skew,
            "apart" => GroupKind::Apart,
            _ => GroupKind::Near,
        };
        let [members, others] =
            [members, others].map(|processes| processes.into_iter().map(ProcessId).collect());
        Group { kind, limit, members, others, scope, among, counts_closed, is_strict, is_enforced }
    };
    let each = |name: &str| fields.get_item(name)?.extract::<Vec<Array>>();
    Ok(GroupList {
        groups: fields.get_item("groups")?.extract::<Vec<_>>()?.into_iter().map(group).collect(),
        scopes: each("scopes")?.iter().map(arrays::list).collect::<PyResult<_>>()?,
        machine_sets: each("machine_sets")?.iter().map(machines_of).collect::<PyResult<_>>()?,
    })
}

impl PyInstance {
    pub fn assignment(&self, machines: &Array) -> PyResult<Vec<MachineId>> {
        let machines = machines_of(machines)?;
        let fits = machines.len() == self.0.process_count()
            && machines
                .iter()
                .all(|machine| machine.index() < self.0.machine_count() || !machine.exists());
        fits.then_some(machines)
            .ok_or_else(|| PyValueError::new_err("the assignment does not fit the instance"))
    }
}

pub fn assignment_to_python<'py>(
    py: Python<'py>,
    assignment: &[MachineId],
) -> PyResult<Array<'py>> {
    array(py, &assignment.iter().map(|machine| machine.0).collect::<Vec<_>>())
}

fn machines_of(numbers: &Array) -> PyResult<Vec<MachineId>> {
    Ok(arrays::list(numbers)?.into_iter().map(MachineId).collect())
}

pub fn model_to_python(py: Python<'_>, model: Model) -> PyResult<Bound<'_, PyDict>> {
    let fields = PyDict::new(py);
    let balance =
        model.balance.iter().flat_map(|term| [term.first, term.second, term.target, term.weight]);
    for (name, values) in [
        ("transient", model.transient.into_iter().map(u32::from).collect()),
        ("load_weight", model.load_weight),
        ("neighborhood", model.neighborhood),
        ("location", model.location),
        ("capacity", model.capacity),
        ("safety_capacity", model.safety_capacity),
        ("spread_min", model.spread_min),
        ("dependencies", model.dependencies.into_flattened()),
        ("service", model.service),
        ("requirement", model.requirement),
        ("process_move_cost", model.process_move_cost),
        ("balance", balance.collect()),
    ] {
        fields.set_item(name, array::<u32>(py, &values)?)?;
    }
    fields.set_item("machine_move_cost", matrix_to_python(py, &model.machine_move_cost)?)?;
    fields.set_item("process_move_weight", model.process_move_weight)?;
    fields.set_item("service_move_weight", model.service_move_weight)?;
    fields.set_item("machine_move_weight", model.machine_move_weight)?;
    Ok(fields)
}

/// Finds the classes of a square matrix given flat.
#[pyfunction]
pub fn compact_matrix<'py>(py: Python<'py>, dense: &Array) -> PyResult<Matrix<'py>> {
    let dense = arrays::list::<u32>(dense)?;
    let machines = dense.len().isqrt();
    let Ok(matrix) = MoveMatrix::from_rows::<Infallible>(machines, |machine, row| {
        row.copy_from_slice(&dense[machine * machines..][..machines]);
        Ok(())
    });
    matrix_to_python(py, &matrix)
}

fn matrix_to_python<'py>(py: Python<'py>, matrix: &MoveMatrix) -> PyResult<Matrix<'py>> {
    let MoveMatrix { row, column, table, diagonal, .. } = matrix;
    Ok((array(py, row)?, array(py, column)?, array(py, table)?, array(py, diagonal)?))
}

use std::io::Read;

use machreassign_core::model::parser::{decode, parse_assignment, parse_model};
use machreassign_core::model::{MachineId, MoveMatrix};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const EXAMPLE: &str = include_str!("../../../instances/example/model.txt");

/// Gives one byte a read, as a slow pipe may.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = buffer.len().min(1);
        self.0.read(&mut buffer[..length])
    }
}

#[test]
fn every_truncation_of_a_model_is_an_error() {
    let last_word = EXAMPLE.trim_end().rfind(' ').unwrap();
    assert!((0..=last_word).all(|length| parse_model(&EXAMPLE.as_bytes()[..length]).is_err()));
    assert_eq!(parse_model(EXAMPLE.as_bytes()).unwrap().machine_move_weight, 100);
}

#[test]
fn numbers_and_lines_survive_the_edges_of_the_buffer() {
    let machines: Vec<u32> = (0..40_000).map(|index| index * 107_371).collect();
    let text = machines.iter().map(u32::to_string).collect::<Vec<_>>().join("\u{a0}\r\n");
    let file = parse_assignment(text.as_bytes()).unwrap();
    assert_eq!(file.machines, machines);
    assert_eq!(file.lines, (1..=40_000).collect::<Vec<_>>());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_model_reads_the_same_however_it_is_spaced_and_delivered(
        blanks in prop::collection::vec(prop::sample::select(&[" ", "\n", "\r", "\t ", "\u{a0}", " # 1\n"]), 100),
    ) {
        let text: String = EXAMPLE.split_whitespace().zip(blanks).flat_map(<[_; 2]>::from).collect();
        let model = parse_model(decode(Trickle(text.as_bytes())).unwrap()).unwrap();
        prop_assert_eq!(model, parse_model(EXAMPLE.as_bytes()).unwrap());
    }

    #[test]
    fn a_whole_number_reads_the_same_in_every_notation(value: u32) {
        let text = format!("{value} +{value} {value}.00 {:.18e} {value}0E-1", f64::from(value));
        prop_assert_eq!(parse_assignment(text.as_bytes()).unwrap().machines, [value; 5]);
    }

    #[test]
    fn classes_keep_every_entry_and_store_each_row_and_column_once(
        classes in prop::collection::vec(0..4_usize, 1..12),
        costs in prop::array::uniform4(prop::array::uniform4(0..3_u32)),
    ) {
        let cost = |from: usize, to: usize| costs[classes[from]][classes[to]];
        let fill = |from, row: &mut [u32]| {
            row.iter_mut().enumerate().for_each(|(to, cell)| *cell = cost(from, to));
            Ok::<_, ()>(())
        };
        let matrix = MoveMatrix::from_rows(classes.len(), fill).unwrap();
        prop_assert!(matrix.table.len() <= 16);
        for (from, to) in (0..classes.len()).flat_map(|from| (0..classes.len()).map(move |to| (from, to))) {
            prop_assert_eq!(matrix.cost(MachineId(from as u32), MachineId(to as u32)), cost(from, to));
        }
    }
}

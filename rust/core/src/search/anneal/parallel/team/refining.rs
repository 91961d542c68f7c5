//! Improving a valid assignment by annealing small parts of it again.

use super::{Team, apply_unless_worse};
use crate::model::MachineId;
use crate::search::anneal::exploration::Exploration;
use crate::search::anneal::kernel::RoundSchedule;
use crate::search::anneal::parallel::grouping;
use crate::search::anneal::schedule::Schedule;
use crate::search::tuning::{self, Style};

impl Team<'_> {
    /// Anneals small parts of a valid assignment, keeping each outcome that is no worse, until the
    /// run's progress is `end`. While excess is left, each round has a exploration of its own.
    pub fn refine(&mut self, assignment: &[MachineId], end: f64) {
        let context = self.context;
        let (processes, machines) = (context.survey.by_size.len(), context.survey.open_machines());
        self.state.assign(assignment);
        self.send_idlers_home();
        while self.clock.progress() < end {
            let is_relieved = context.is_relieved(self.state.cost());
            let style =
                Exploration(if is_relieved { 0.0 } else { self.random.unit() }).style(context);
            let style = &Style { hot: style.hot * self.draw_reheat(), ..style };
            let size =
                (tuning::SMALL_PART * context.survey.dilution).min(machines / self.threads());
            let size = size - self.random.below(size / 2);
            let parts = (machines / size / self.threads()).min(tuning::REFINED_PARTS_PER_THREAD)
                * self.threads();
            let evaluations = tuning::REFINING_EFFORT * (processes * size) as f64 / machines as f64;
            let evaluations = evaluations
                .min(self.clock.whole_run() * (end - self.clock.progress()) / parts as f64);
            let round_schedule = RoundSchedule {
                schedule: Schedule::new(style, &context.survey, evaluations / size as f64),
                stretch: 0.0..1.0,
                stint: self.clock.stint(evaluations),
            };
            let seeds = grouping::by_need(&self.state, &context.survey, &mut self.random);
            let mut grown = grouping::grow(
                &self.state,
                &context.survey,
                &seeds[..parts],
                size,
                &mut self.random,
            );
            self.round(&mut grown, &round_schedule, None, |state, moves| {
                apply_unless_worse(context, state, moves);
            });
        }
    }

    /// Partners only regroup in the heat, and the heavier they are the more of it they need.
    fn draw_reheat(&mut self) -> f32 {
        if self.context.survey.minds_traffic() {
            libm::powf(tuning::LEAST_TRAFFIC_REHEAT, self.random.unit())
        } else {
            tuning::REHEAT
        }
    }

    /// Takes back each move that gains nothing. Beside a huge cost, the estimates cannot see them.
    fn send_idlers_home(&mut self) {
        let instance = self.state.instance().clone();
        for &process in &self.context.survey.by_size {
            let home = instance.home(process);
            if self.state.machine(process) != home
                && home.exists()
                && instance.permits(process, home)
            {
                apply_unless_worse(self.context, &mut self.state, &[(process, home)]);
            }
        }
        self.publish();
    }
}

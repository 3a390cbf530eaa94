//! The default: a contest among all planners, of which few need to be scheduled.
//!
//! The most promising entrant always takes its next step: from an estimate to an assignment with
//! its loads, and from there to a schedule. The contest ends when no entrant could still win.

use super::algorithms::trivial;
use super::table::{Draft, NO_BAR, PLANNERS, Planner};
use super::{COPY_PRODUCTS, Candidate, Instance, Outcome, refine};
use crate::model::{Assignment, count_products};
use crate::{Error, Result};

/// An entrant takes its next step only if that could save this share. Small jobs try everything.
const WORTHWHILE: f64 = 0.015;

/// A refined plan lists its products, which run slower than blocks. So it is left out where an even
/// share of them is this much of the cost.
const MOSTLY_ARITHMETIC: f64 = 0.75;
/// On real ranks they take four times as long, which a third fewer rounds repay only below this share.
const MUCH_ARITHMETIC: f64 = 0.1;

enum Stage {
    Estimated(&'static Planner),
    Assigned { assignment: Assignment, messages: u64 },
    Finished,
}

struct Entrant {
    /// The least that its plan is expected to cost, in rounds.
    hope: f64,
    stage: Stage,
    report: Candidate,
}

struct Contest<'a> {
    instance: &'a Instance<'a>,
    entrants: Vec<Entrant>,
    /// Until there is a leader, `trivial` leads, whose cost is known without a schedule.
    leader: Option<Outcome>,
    best_cost: f64,
    /// Infinite if `trivial` does not fit into memory.
    trivial_cost: f64,
    /// Until then, all assignments are kept, since a search may start from one that cannot win itself.
    is_refined: bool,
    /// Why an entrant was dropped for lack of memory.
    refusal: Option<Error>,
    /// Of any assignment so far.
    fewest_messages: Option<u64>,
}

pub fn plan(instance: &Instance) -> Result<Outcome> {
    let mut contest = Contest::new(instance)?;
    loop {
        let next = contest.most_promising();
        let is_draft =
            next.is_some_and(|at| matches!(contest.entrants[at].stage, Stage::Estimated(_)));
        let step = match next {
            // Refining comes after the drafts that it may start from, and before any schedule.
            _ if !is_draft && !contest.is_refined => contest.refine(),
            Some(at) => contest.advance(at),
            None => return contest.finish(),
        };
        contest.drop_the_hopeless();
        match step {
            // One entrant's need for memory is no reason to refuse the job.
            Err(error @ Error::TooLarge(_)) => contest.refusal = Some(error),
            other => other?,
        }
    }
}

impl<'a> Contest<'a> {
    fn new(instance: &'a Instance<'a>) -> Result<Self> {
        let mut contest = Self {
            instance,
            entrants: Vec::new(),
            leader: None,
            best_cost: f64::INFINITY,
            trivial_cost: f64::INFINITY,
            is_refined: !refine::applies(instance, instance.trivial.volume),
            refusal: None,
            fewest_messages: None,
        };
        let trivial_rounds = instance.trivial.rounds();
        match instance.admit(instance.trivial.volume) {
            Ok(()) => contest.best_cost = contest.cost(trivial_rounds, &instance.row_triangles),
            Err(error) => contest.refusal = Some(error),
        }
        contest.trivial_cost = contest.best_cost;
        let is_settled = !instance.options.ring && !contest.could_win(contest.hope(0));
        for planner in PLANNERS.iter().filter(|own| instance.options.ring || !own.subtracts) {
            let mut report = Candidate { name: planner.name.into(), ..Candidate::default() };
            let mut hope = f64::INFINITY;
            if planner.name == trivial::PLANNER.name {
                report.rounds = Some(trivial_rounds);
                report.note = "counted exactly".into();
            } else if is_settled {
                report.note = "not needed: trivial meets the lower bound".into();
            } else if let Some(estimate) = (planner.estimate)(instance)? {
                report.estimate = Some(estimate.rounds);
                if instance.budget.allows(estimate.bytes) {
                    hope = if planner.subtracts {
                        estimate.rounds.into()
                    } else {
                        contest.hope(estimate.rounds)
                    };
                    report.note = "its estimate could not win".into();
                } else {
                    report.note = "needs too much memory".into();
                }
            } else {
                report.note = "does not suit this input".into();
            }
            contest.entrants.push(Entrant { hope, stage: Stage::Estimated(planner), report });
        }
        Ok(contest)
    }

    /// The rounds, plus the time that the busiest computer takes to multiply, if that counts.
    fn cost(&self, rounds: u32, products: &[u64]) -> f64 {
        let instance = self.instance;
        let mut work = products.iter().copied().fold(0, u64::max) as f64;
        // Work that moves only to even out the arithmetic must repay the copying of A and X.
        if instance.options.prices_overheads && rounds > instance.trivial.rounds() {
            let [a, _, x] = instance.live_sizes;
            let copies = (a + x) as f64 / instance.computers() as f64;
            work += COPY_PRODUCTS * copies;
        }
        f64::from(rounds) + instance.options.rounds_for(work)
    }

    /// The least cost of a plan without subtraction that takes at least `rounds`.
    fn hope(&self, rounds: u32) -> f64 {
        let instance = self.instance;
        let mean = instance.total as f64 / instance.computers() as f64;
        f64::from(rounds.max(instance.lower_bound)) + instance.options.rounds_for(mean)
    }

    /// The cost that an entrant has to beat.
    fn bar(&self) -> f64 {
        self.best_cost * if self.instance.is_small() { 1.0 } else { 1.0 - WORTHWHILE }
    }

    fn could_win(&self, hope: f64) -> bool {
        hope < self.bar()
    }

    /// Frees the assignments that can no longer win.
    fn drop_the_hopeless(&mut self) {
        let bar = self.bar();
        for entrant in self.entrants.iter_mut().filter(|own| self.is_refined && own.hope >= bar) {
            if matches!(entrant.stage, Stage::Assigned { .. }) {
                entrant.stage = Stage::Finished;
            }
        }
    }

    fn most_promising(&self) -> Option<usize> {
        let is_open = |entrant: &Entrant| match entrant.stage {
            // Estimates can be wrong, which small jobs can afford to find out.
            Stage::Estimated(planner) if self.instance.is_small() && !planner.subtracts => {
                entrant.hope.is_finite() && self.could_win(self.hope(0))
            }
            Stage::Finished => false,
            _ => self.could_win(entrant.hope),
        };
        let open = self.entrants.iter().enumerate().filter(|(_, entrant)| is_open(entrant));
        open.min_by(|(_, s), (_, t)| s.hope.total_cmp(&t.hope)).map(|(at, _)| at)
    }

    fn advance(&mut self, at: usize) -> Result<()> {
        let instance = self.instance;
        let entrant = &mut self.entrants[at];
        entrant.report.note = "needs too much memory".into();
        match std::mem::replace(&mut entrant.stage, Stage::Finished) {
            Stage::Estimated(planner) => {
                let arithmetic = self.hope(0) - f64::from(instance.lower_bound);
                // A draft that only beats `trivial` may still be the best start for refining.
                let cost = if self.is_refined { self.bar() } else { self.trivial_cost };
                let bar = ((cost - arithmetic).ceil() as u32).min(NO_BAR - 1);
                match (planner.draft)(instance, bar)? {
                    Some(Draft::Assigned(assignment)) => self.weigh(at, assignment)?,
                    Some(Draft::Scheduled(outcome)) => self.judge(at, outcome)?,
                    None => self.entrants[at].report.note = "gave up, as it could not win".into(),
                }
            }
            Stage::Assigned { assignment, messages } => {
                let outcome = instance.route(&entrant.report.name, assignment, messages)?;
                self.judge(at, outcome)?;
            }
            Stage::Finished => {}
        }
        instance.release_memory();
        Ok(())
    }

    /// Finds the loads of an entrant's assignment, which no schedule of it can beat.
    fn weigh(&mut self, at: usize, assignment: Assignment) -> Result<()> {
        let instance = self.instance;
        let loads = instance.loads(&[&assignment])?;
        let mut products = Vec::new();
        if instance.options.products_per_round.is_some() {
            products = assignment.products(instance.computers(), &instance.carvers())?;
        }
        let hope = self.cost(loads.rounds().max(instance.lower_bound), &products);
        self.fewest_messages = Some(loads.volume.min(self.fewest_messages.unwrap_or(u64::MAX)));
        let entrant = &mut self.entrants[at];
        entrant.hope = hope;
        entrant.report.estimate = Some(loads.rounds());
        entrant.report.note = "its loads could not win".into();
        entrant.stage = Stage::Assigned { assignment, messages: loads.volume };
        Ok(())
    }

    fn judge(&mut self, at: usize, outcome: Outcome) -> Result<()> {
        let instance = self.instance;
        let rounds = outcome.program.rounds();
        let mut products = Vec::new();
        if instance.options.products_per_round.is_some() {
            products = count_products(&outcome.program, instance.computers(), instance.control)?;
        }
        let cost = self.cost(rounds, &products);
        let report = &mut self.entrants[at].report;
        report.rounds = Some(rounds);
        report.note = "scheduled".into();
        if cost < self.best_cost {
            self.best_cost = cost;
            self.leader = Some(outcome);
        }
        Ok(())
    }

    /// Enters an improvement of the assignments so far.
    fn refine(&mut self) -> Result<()> {
        self.is_refined = true;
        let mut ranked: Vec<&Entrant> = self.entrants.iter().collect();
        ranked.retain(|entrant| matches!(entrant.stage, Stage::Assigned { .. }));
        ranked.sort_by(|s, t| s.hope.total_cmp(&t.hope));
        let best = ranked.first().map_or(self.best_cost, |own| own.hope.min(self.best_cost));
        let arithmetic = self.hope(0) - f64::from(self.instance.lower_bound);
        let most_messages = (best - arithmetic) * self.instance.computers() as f64;
        let prices_overheads = self.instance.options.prices_overheads;
        let most_share = if prices_overheads { MUCH_ARITHMETIC } else { MOSTLY_ARITHMETIC };
        if !self.could_win(self.hope(0))
            || arithmetic > most_share * best
            || !refine::applies(
                self.instance,
                (most_messages as u64).min(self.instance.trivial.volume),
            )
        {
            return Ok(());
        }
        let drafts = ranked.into_iter().filter_map(|entrant| match &entrant.stage {
            Stage::Assigned { assignment, .. } => Some((&entrant.report.name[..], assignment)),
            _ => None,
        });
        let refined = refine::improve(self.instance, &Vec::from_iter(drafts))?;
        let report = Candidate { name: refine::NAME.into(), ..Candidate::default() };
        self.entrants.push(Entrant { hope: f64::INFINITY, stage: Stage::Finished, report });
        self.weigh(self.entrants.len() - 1, refined)
    }

    fn finish(self) -> Result<Outcome> {
        let Self { instance, entrants, leader, best_cost, refusal, fewest_messages, .. } = self;
        let candidates = entrants.into_iter().map(|entrant| entrant.report).collect();
        let mut outcome = match (leader, refusal) {
            (Some(outcome), _) => outcome,
            (None, Some(refusal)) if best_cost.is_infinite() => {
                // The user should hear what the smallest plan needs, not the last that was tried.
                let likely = instance.demand().likely_messages() as u64;
                instance.admit(fewest_messages.unwrap_or(likely).min(instance.trivial.volume))?;
                return Err(refusal);
            }
            (None, _) => trivial::plan(instance)?,
        };
        outcome.structure.candidates = candidates;
        Ok(outcome)
    }
}

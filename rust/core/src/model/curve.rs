//! What a machine's load adds to its running cost, under the goal `cost`.

/// Shares, curves and the costs of the goal `cost` are whole numbers of millionths.
pub const MILLION: i64 = 1_000_000;
/// A machine counts as holding at most so many capacities, which keeps every sum within 128 bits.
const MOST_SHARE: i64 = 16;
/// No point of a curve is further from zero, for the same reason.
const LARGEST_VALUE: i64 = MILLION * MILLION;

/// A share of the capacity, and the share of the running cost that it adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Point {
    pub share: i64,
    pub value: i64,
}

/// It is convex and piecewise linear, and keeps its slope beyond either end. With no points it is
/// zero everywhere.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Curve(pub Vec<Point>);

impl Curve {
    /// The exact value, rounded down. A machine that has none of the resource counts as empty.
    pub fn value(&self, used: i64, capacity: u32) -> i128 {
        let used = i128::from(used.min(MOST_SHARE * i64::from(capacity)) * MILLION);
        let capacity = i128::from(capacity.max(1));
        let beyond = |point: &Point| used - i128::from(point.share) * capacity;
        let reached = self.segments().take_while(|[from, _]| beyond(from) >= 0).last();
        let Some([from, to]) = reached.or_else(|| self.segments().next()) else { return 0 };
        let rise = i128::from(to.value - from.value) * beyond(&from);
        i128::from(from.value) + rise.div_euclid(i128::from(to.share - from.share) * capacity)
    }

    /// The mean over the moments of a load, rounded down. The moments on one segment are added up
    /// before they are rounded.
    pub fn mean(&self, load: &[i64], capacity: u32) -> i128 {
        let most = MOST_SHARE * i64::from(capacity);
        let capacity = i64::from(capacity.max(1));
        // The moments that the later segments have taken, and their load.
        let (mut later_moments, mut later_load, mut total) = (0, 0, 0);
        for (number, ends) in self.0.windows(2).enumerate().rev() {
            let (from, to) = (ends[0], ends[1]);
            let start =
                if number == 0 { 0 } else { (from.share * capacity + MILLION - 1) / MILLION };
            let reaching = load.iter().map(|&used| used.min(most)).filter(|&used| used >= start);
            let (count, sum) = reaching.fold((0, 0), |(count, sum), used| (count + 1, sum + used));
            let moments = i128::from(count - std::mem::replace(&mut later_moments, count));
            let used = i128::from(sum - std::mem::replace(&mut later_load, sum));
            let beyond = used * i128::from(MILLION) - moments * i128::from(from.share * capacity);
            let rise = i128::from(to.value - from.value) * beyond;
            total += moments * i128::from(from.value)
                + rise.div_euclid(i128::from((to.share - from.share) * capacity));
        }
        total.div_euclid(load.len().max(1) as i128)
    }

    /// The same curve at a share of its height.
    pub fn scaled(&self, share: f64) -> Self {
        let lower = |point: &Point| Point { value: (point.value as f64 * share) as i64, ..*point };
        Self(self.0.iter().map(lower).collect())
    }

    /// Takes one running cost off it everywhere.
    pub(crate) fn lower_by_one(&mut self) {
        if self.0.is_empty() {
            self.0 = vec![Point { share: 0, value: 0 }, Point { share: MILLION, value: 0 }];
        }
        self.0.iter_mut().for_each(|point| point.value -= MILLION);
    }

    pub fn segments(&self) -> impl Iterator<Item = [Point; 2]> {
        self.0.windows(2).map(|ends| [ends[0], ends[1]])
    }

    pub(super) fn is_sound(&self) -> bool {
        let is_in_range = |point: &Point| {
            (0..=MOST_SHARE * MILLION).contains(&point.share)
                && (-LARGEST_VALUE..=LARGEST_VALUE).contains(&point.value)
        };
        self.0.len() != 1
            && self.0.iter().all(is_in_range)
            && self.segments().all(|[from, to]| from.share < to.share)
    }
}

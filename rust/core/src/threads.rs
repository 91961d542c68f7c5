//! Pools of threads, for the search and the bounds.

use rayon::{ThreadPool, ThreadPoolBuilder};

#[derive(Debug, thiserror::Error)]
#[error("the search's threads cannot be started ({0}); ask for fewer")]
pub struct ThreadError(pub(crate) String);

pub(crate) fn thread_pool(threads: usize) -> Result<ThreadPool, ThreadError> {
    ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .map_err(|error| ThreadError(error.to_string()))
}

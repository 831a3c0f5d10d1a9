//! Sparse matrices and vectors, laid out so that their loops need few branches.

/// Smaller results are rounding errors of terms that cancel.
pub(super) const NEGLIGIBLE: f64 = 1e-14;

/// It names its own list too, so that one flat loop can run over a whole matrix.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Entry {
    pub list: u32,
    pub index: u32,
    pub value: f64,
}

impl Entry {
    pub fn new(list: usize, index: usize, value: f64) -> Self {
        Self { list: list as u32, index: index as u32, value }
    }

    pub fn index(&self) -> usize {
        self.index as usize
    }

    pub fn transposed(&self) -> Self {
        Self { list: self.index, index: self.list, value: self.value }
    }
}

/// One list of entries for each column, or for each row.
#[derive(Clone, Debug, Default)]
pub(super) struct SparseMatrix {
    starts: Vec<u32>,
    entries: Vec<Entry>,
}

impl SparseMatrix {
    /// The entries of a list keep their order.
    pub fn new(lists: usize, given: impl Iterator<Item = Entry> + Clone) -> Self {
        let mut starts = vec![0_u32; lists + 2];
        given.clone().for_each(|entry| starts[entry.list as usize + 2] += 1);
        let mut count = 0;
        for start in &mut starts {
            count += *start;
            *start = count;
        }
        let mut entries = vec![Entry::default(); count as usize];
        for entry in given {
            let next = &mut starts[entry.list as usize + 1];
            entries[*next as usize] = entry;
            *next += 1;
        }
        starts.pop();
        Self { starts, entries }
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    #[inline]
    pub fn get(&self, list: usize) -> &[Entry] {
        &self.entries[self.starts[list] as usize..self.starts[list + 1] as usize]
    }

    /// False if there is no such entry.
    pub fn set(&mut self, list: usize, index: usize, value: f64) -> bool {
        let entries = &mut self.entries[self.starts[list] as usize..self.starts[list + 1] as usize];
        let entry = entries.iter_mut().find(|entry| entry.index() == index);
        entry.map(|entry| entry.value = value).is_some()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.starts[..]) + size_of_val(&self.entries[..])
    }
}

/// A set of small numbers, a bit for each.
#[derive(Clone, Debug, Default)]
pub(super) struct BitSet {
    pub words: Vec<u64>,
}

impl BitSet {
    /// Empties it, with room for the numbers below `size`.
    pub fn reset(&mut self, size: usize) {
        self.words.clear();
        self.words.resize(size.div_ceil(64), 0);
    }

    #[inline]
    pub fn insert(&mut self, number: usize) {
        self.words[number / 64] |= 1 << (number % 64);
    }

    #[inline]
    pub fn set(&mut self, number: usize, is_member: bool) {
        let word = &mut self.words[number / 64];
        *word = *word & !(1 << (number % 64)) | u64::from(is_member) << (number % 64);
    }

    /// In rising order.
    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(usize)) {
        for (place, mut word) in self.words.iter().copied().enumerate() {
            while word != 0 {
                visit(64 * place + word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
    }
}

/// The nonzeros of a vector. Its room is fixed, so that adding one takes no branch.
#[derive(Default)]
pub(super) struct Nonzeros {
    room: Vec<(usize, f64)>,
    count: usize,
}

impl Nonzeros {
    pub fn reserve(&mut self, size: usize) {
        self.room.resize(self.room.len().max(size + 1), (0, 0.0));
    }

    pub fn as_slice(&self) -> &[(usize, f64)] {
        &self.room[..self.count]
    }

    pub fn map(&mut self, change: impl Fn((usize, f64)) -> (usize, f64)) {
        self.room[..self.count].iter_mut().for_each(|own| *own = change(*own));
    }
}

/// A vector under a solve. It is all zero between solves.
#[derive(Default)]
pub(super) struct WorkVector {
    pub values: Vec<f64>,
    /// Where the values may differ from zero, if the solve follows that.
    pub pattern: BitSet,
    pub follows_pattern: bool,
}

impl WorkVector {
    pub fn resize(&mut self, size: usize) {
        self.values.resize(size, 0.0);
        self.pattern.reset(size);
    }

    #[inline]
    pub fn add(&mut self, index: usize, value: f64) {
        self.values[index] += value;
        self.pattern.insert(index);
    }

    pub fn drain_into(&mut self, nonzeros: &mut Nonzeros) {
        let (values, room, mut count) = (&mut self.values[..], &mut nonzeros.room[..], 0);
        let mut take = |i: usize, value: f64| {
            room[count] = (i, value);
            count += usize::from(value.abs() > NEGLIGIBLE);
        };
        if self.follows_pattern {
            self.pattern.for_each(|i| take(i, std::mem::take(&mut values[i])));
        } else {
            values.iter().enumerate().for_each(|(i, &value)| take(i, value));
            values.fill(0.0);
        }
        nonzeros.count = count;
        self.pattern.words.fill(0);
    }

    pub fn clear(&mut self) {
        if self.follows_pattern {
            self.pattern.for_each(|i| self.values[i] = 0.0);
        } else {
            self.values.fill(0.0);
        }
        self.pattern.words.fill(0);
    }
}

//! Sets of coordinates that can be moved together when a sparse matrix is measured by differences
//! (Gebremedhin, Manne and Pothen, 2005).

pub struct Colouring {
    pub colours: Vec<usize>,
    pub count: usize,
}

impl Colouring {
    /// Colours `0..size` so that no two members of any of the `sets` are alike. From the last to the
    /// first, each takes the lowest colour that is free. Each set must be ascending.
    pub fn separating(size: usize, sets: &[&[usize]]) -> Self {
        let mut sets_of = vec![Vec::new(); size];
        for (at, set) in sets.iter().enumerate() {
            set.iter().for_each(|&i| sets_of[i].push(at));
        }
        let mut colours = vec![0; size];
        let mut denied_to: Vec<usize> = Vec::new();
        for i in (0..size).rev() {
            for &at in &sets_of[i] {
                let later = sets[at].iter().rev().take_while(|&&other| other > i);
                later.for_each(|&other| denied_to[colours[other]] = i);
            }
            let free = denied_to.iter().position(|&other| other != i);
            colours[i] = free.unwrap_or(denied_to.len());
            denied_to.extend(free.is_none().then_some(i));
        }
        Self {
            colours,
            count: denied_to.len(),
        }
    }
}

//! Gluing linked nodes into the vertices of a DAG.

use std::{collections::BTreeMap, error::Error, fmt};

use crate::{Path, up_pointers};

/// Links between nodes. A link makes its source, and all below it, another name for its target.
#[derive(Clone, Debug)]
pub struct Links {
    /// The vertices that links mention or pass through, parents first. Any other has one parent.
    vertices: Vec<Vertex>,
}

#[derive(Clone, Debug, Default)]
struct Vertex {
    /// Its name that passes through no link.
    path: Path,
    parents: Vec<usize>,
    children: BTreeMap<Vec<u8>, usize>,
}

/// The witness that links form a loop: the source of one that leads into it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LinkLoop(pub Path);

/// Two touched vertices, by position, one above the other with no touched vertex between.
pub(super) struct Edge {
    pub upper: usize,
    pub lower: usize,
    pub adjacent: bool,
}

impl Links {
    /// From pairs of a source and a target. Either may itself pass through links. Near linear.
    pub fn new(links: impl IntoIterator<Item = (Path, Path)>) -> Result<Self, LinkLoop> {
        let mut glue = Glue {
            leader: vec![0],
            children: vec![BTreeMap::new()],
        };
        let links: Vec<(Path, [usize; 2])> = links
            .into_iter()
            .map(|(source, target)| {
                (
                    source.clone(),
                    [glue.insert(&source, true), glue.insert(&target, false)],
                )
            })
            .collect();
        links.iter().for_each(|&(_, ends)| glue.unite(ends));
        let (vertices, placed) = glue.sort();
        match links
            .into_iter()
            .find(|(source, [end, _])| source.is_root() || placed[glue.find(*end)].is_none())
        {
            Some((source, _)) => Err(LinkLoop(source)),
            None => Ok(Self { vertices }),
        }
    }

    /// The name of the same node that passes through no link.
    pub fn resolve(&self, path: &Path) -> Path {
        let (vertex, walked) = self.locate(path);
        path.tail_under(walked, &self.vertices[vertex].path)
    }

    /// The lowest vertex on the way to `path`, and the number of names that lead to it.
    fn locate(&self, path: &Path) -> (usize, usize) {
        let steps = path.names().scan(0, |vertex, name| {
            *vertex = *self.vertices[*vertex].children.get(name)?;
            Some(*vertex)
        });
        steps.zip(1..).last().unwrap_or((0, 0))
    }

    /// A stable sort by this key takes resolved paths from path order to one with all parents first.
    pub(super) fn rank(&self, path: &Path) -> usize {
        self.locate(path).0
    }

    /// The edges between resolved, distinct, sorted `paths`, with those into a parent first.
    /// Through an untouched parent only one edge is given, which is enough to show the gap.
    pub(super) fn edges(&self, paths: &[&Path]) -> Vec<Edge> {
        let homes: Vec<usize> = paths.iter().map(|path| self.rank(path)).collect();
        let mut touched = vec![None; self.vertices.len()];
        for (position, &home) in homes
            .iter()
            .enumerate()
            .filter(|&(position, &home)| self.vertices[home].path == *paths[position])
        {
            touched[home] = Some(position);
        }
        // For each vertex, a touched one at or above it.
        let mut nearest: Vec<Option<usize>> = Vec::with_capacity(touched.len());
        for (vertex, own) in self.vertices.iter().zip(&touched) {
            nearest.push(own.or_else(|| vertex.parents.iter().find_map(|&parent| nearest[parent])));
        }
        let mut edges = Vec::new();
        for (lower, (&home, up)) in homes
            .iter()
            .zip(up_pointers(paths.iter().copied()))
            .enumerate()
        {
            if touched[home] == Some(lower) {
                let through = |&parent: &usize| {
                    Some(Edge {
                        upper: nearest[parent]?,
                        lower,
                        adjacent: touched[parent].is_some(),
                    })
                };
                edges.extend(self.vertices[home].parents.iter().filter_map(through));
            } else if let Some(upper) = up.or(nearest[home]) {
                edges.push(Edge {
                    upper,
                    lower,
                    adjacent: paths[upper].is_parent_of(paths[lower]),
                });
            }
        }
        edges.sort_by_key(|edge| homes[edge.lower]);
        edges
    }
}

/// A trie of the links' paths, whose nodes are united along with their children of equal name.
struct Glue {
    leader: Vec<usize>,
    /// Each child, and whether that name is the source of a link.
    children: Vec<BTreeMap<Vec<u8>, (usize, bool)>>,
}

impl Glue {
    fn insert(&mut self, path: &Path, is_source: bool) -> usize {
        let (mut node, depth) = (0, path.depth());
        for (name, level) in path.names().zip(1..) {
            let fresh = self.leader.len();
            let child = self.children[node]
                .entry(name.to_vec())
                .or_insert((fresh, false));
            child.1 |= is_source && level == depth;
            node = child.0;
            if node == fresh {
                self.leader.push(fresh);
                self.children.push(BTreeMap::new());
            }
        }
        node
    }

    fn find(&mut self, mut node: usize) -> usize {
        while self.leader[node] != node {
            self.leader[node] = self.leader[self.leader[node]];
            node = self.leader[node];
        }
        node
    }

    fn unite(&mut self, ends: [usize; 2]) {
        let mut pending = vec![ends];
        while let Some(ends) = pending.pop() {
            let mut ends = ends.map(|end| self.find(end));
            ends.sort_by_key(|&end| self.children[end].len());
            let [smaller, larger] = ends;
            if smaller == larger {
                continue;
            }
            self.leader[smaller] = larger;
            for (name, (child, is_link)) in std::mem::take(&mut self.children[smaller]) {
                let twin = self.children[larger]
                    .entry(name)
                    .or_insert((child, is_link));
                twin.1 |= is_link;
                pending.push([twin.0, child]);
            }
        }
    }

    /// Kahn's topological sort, and where each leader went. What lies on or below a cycle, or has
    /// no name but links, gets no place.
    fn sort(&mut self) -> (Vec<Vertex>, Vec<Option<usize>>) {
        let leaders: Vec<usize> = (0..self.leader.len()).map(|node| self.find(node)).collect();
        let mut unplaced_parents = vec![0_usize; leaders.len()];
        self.children
            .iter()
            .flat_map(BTreeMap::values)
            .for_each(|&(child, _)| unplaced_parents[leaders[child]] += 1);
        let (mut paths, mut placed) =
            (vec![None::<Path>; leaders.len()], vec![None; leaders.len()]);
        let (mut order, mut vertices) = (Vec::new(), Vec::<Vertex>::new());
        let mut ready =
            Vec::from_iter((unplaced_parents[leaders[0]] == 0).then(|| (leaders[0], Path::root())));
        while let Some((node, path)) = ready.pop() {
            for (name, &(child, is_link)) in &self.children[node] {
                let child = leaders[child];
                if !is_link && paths[child].is_none() {
                    paths[child] = path.join(name).ok();
                }
                unplaced_parents[child] -= 1;
                if unplaced_parents[child] == 0 {
                    ready.extend(paths[child].take().map(|path| (child, path)));
                }
            }
            placed[node] = Some(order.len());
            order.push(node);
            vertices.push(Vertex {
                path,
                ..Vertex::default()
            });
        }
        for (parent, &node) in order.iter().enumerate() {
            for (name, child) in self.children[node]
                .iter()
                .filter_map(|(name, &(child, _))| Some((name, placed[leaders[child]]?)))
            {
                vertices[parent].children.insert(name.clone(), child);
                vertices[child].parents.push(parent);
            }
        }
        (vertices, placed)
    }
}

impl fmt::Display for LinkLoop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the link at /{} leads into a loop", self.0)
    }
}

impl Error for LinkLoop {}

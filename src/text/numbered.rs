//! The bodies of DIMACS and METIS files, whose headers say that the nodes are 1 to n.

use super::{Edges, digits, index, lines, parsed, quoted, words};
use crate::runtime::Control;
use crate::runtime::work::Meter;
use crate::{Error, Result, require};

/// The lines `e u v` or `a u v` from `first_line` on. Either all end in a weight or none does.
pub fn dimacs(text: &[u8], first_line: usize, nodes: u32, control: &Control) -> Result<Edges> {
    let mut edges = Edges::default();
    let mut meter = Meter::new(control);
    let mut weighted = None;
    for (number, line) in lines(text, first_line) {
        meter.add(line.len())?;
        let mut fields = words(line);
        match fields.next() {
            // Comments, and the weights of nodes.
            None | Some([b'c' | b'%' | b'#', ..] | b"n" | b"v") => continue,
            Some(b"e" | b"a") => {}
            Some(_) => {
                let line = quoted(line.trim_ascii());
                return Err(Error::Invalid(format!("line {number}: {line} is no DIMACS edge")));
            }
        }
        let source = index(fields.next().unwrap_or_default(), nodes, number)?;
        let target = index(fields.next().unwrap_or_default(), nodes, number)?;
        let weight = fields.next().map(|field| weight(field, number)).transpose()?;
        require!(
            *weighted.get_or_insert(weight.is_some()) == weight.is_some()
                && fields.next().is_none(),
            "line {number}: a DIMACS edge is two nodes, with a weight on all edges or on none"
        );
        edges.add([source, target], number, weight)?;
    }
    Ok(edges)
}

/// What the header of a METIS file says about its lines.
pub struct MetisFormat {
    pub nodes: u32,
    /// How many numbers on a line describe the node itself: its size and its weights.
    pub node_fields: usize,
    pub edge_weights: bool,
}

/// An edge for each neighbour that a node's line lists. A blank line is a node without any.
pub fn metis(
    text: &[u8],
    first_line: usize,
    format: &MetisFormat,
    control: &Control,
) -> Result<Edges> {
    let MetisFormat { nodes, node_fields, edge_weights } = *format;
    let mut edges = Edges::default();
    let mut meter = Meter::new(control);
    let node_lines =
        lines(text, first_line).filter(|(_, line)| !line.trim_ascii_start().starts_with(b"%"));
    for (node, (number, line)) in node_lines.enumerate() {
        meter.add(line.len())?;
        if line.trim_ascii().is_empty() {
            continue;
        }
        require!(node < nodes as usize, "line {number}: it follows the last of {nodes} nodes");
        let mut fields = words(line);
        for _ in 0..node_fields {
            require!(
                fields.next().and_then(digits).is_some(),
                "line {number}: it must start with {node_fields} whole numbers for the node itself"
            );
        }
        while let Some(field) = fields.next() {
            let neighbour = index(field, nodes, number)?;
            let weight = edge_weights.then(|| weight(fields.next().unwrap_or_default(), number));
            edges.add([node as u32, neighbour], number, weight.transpose()?)?;
        }
    }
    Ok(edges)
}

fn weight(field: &[u8], line: usize) -> Result<f64> {
    parsed(field).ok_or_else(|| {
        Error::Invalid(format!("line {line}: the weight {} is not a number", quoted(field)))
    })
}

//! The memory that Linux control groups leave to this process.
//!
//! SLURM, systemd and containers put a process in a nested group, and every group on the way up
//! to the root may have a limit.
#![forbid(unsafe_code)]

use std::fs::read_to_string;
use std::path::{Path, PathBuf};

/// Where one version of control groups keeps its figures.
struct Version {
    filesystem: &'static str,
    /// The name in `/proc/self/cgroup` and in the mount's options. Version 2 has none.
    controller: &'static str,
    limits: &'static [&'static str],
    usage: &'static str,
    /// The keys in `memory.stat` of the page cache, which counts as used but would be given up.
    cache: [&'static str; 2],
}

const VERSIONS: [Version; 2] = [
    Version {
        filesystem: "cgroup",
        controller: "memory",
        limits: &["memory.limit_in_bytes"],
        usage: "memory.usage_in_bytes",
        cache: ["total_active_file", "total_inactive_file"],
    },
    Version {
        filesystem: "cgroup2",
        controller: "",
        // Above `memory.high` a process is not killed, but slowed almost to a halt.
        limits: &["memory.max", "memory.high"],
        usage: "memory.current",
        cache: ["active_file", "inactive_file"],
    },
];

/// The bytes left in the tightest group, if any has a limit. `root` holds `proc` and `sys`.
pub fn room(root: &Path) -> Option<u64> {
    let memberships = read_to_string(root.join("proc/self/cgroup")).ok()?;
    let mounts = std::fs::read(root.join("proc/self/mountinfo")).ok()?;
    let mounts = String::from_utf8_lossy(&mounts);
    let mut rooms = Vec::new();
    for version in &VERSIONS {
        let Some(group) = version.own_group(&memberships) else { continue };
        for mount in mounts.lines().filter_map(|line| version.mount(line)) {
            let folder = root.join(mount.folder.strip_prefix("/").unwrap_or(&mount.folder));
            // A container may see a path of the host, and have only its own group mounted.
            let below = group.strip_prefix(&mount.group).unwrap_or(Path::new(""));
            rooms.extend(below.ancestors().filter_map(|path| version.room(&folder.join(path))));
        }
    }
    rooms.into_iter().min()
}

/// A group, and the folder at which it appears.
struct Mount {
    group: PathBuf,
    folder: PathBuf,
}

impl Version {
    /// Each line of `memberships` is `number:controllers:path`.
    fn own_group<'a>(&self, memberships: &'a str) -> Option<&'a Path> {
        memberships.lines().find_map(|line| {
            let (_, rest) = line.split_once(':')?;
            let (controllers, path) = rest.split_once(':')?;
            controllers.split(',').any(|name| name == self.controller).then(|| Path::new(path))
        })
    }

    /// A line of `mountinfo` is `id parent device group folder ... - filesystem source options`.
    fn mount(&self, line: &str) -> Option<Mount> {
        let (place, kind) = line.split_once(" - ")?;
        let kind: Vec<&str> = kind.split(' ').collect();
        let [filesystem, _, options] = kind[..] else { return None };
        let controls = options.split(',').any(|name| name == self.controller);
        if filesystem != self.filesystem || !(controls || self.controller.is_empty()) {
            return None;
        }
        let unescaped = |path: &str| path.replace(r"\040", " ").replace(r"\134", r"\").into();
        let mut paths = place.split(' ').skip(3).map(unescaped);
        Some(Mount { group: paths.next()?, folder: paths.next()? })
    }

    fn room(&self, folder: &Path) -> Option<u64> {
        // A missing limit is written as "max", which is no number.
        let number = |name: &str| read_to_string(folder.join(name)).ok()?.trim().parse().ok();
        let limit: u64 = self.limits.iter().filter_map(|name| number(name)).min()?;
        let statistics = read_to_string(folder.join("memory.stat")).unwrap_or_default();
        let statistic = |key| super::limits::figure(&statistics, key);
        // Version 1 also tells the limit of the groups above, which a container cannot see.
        let limit = limit.min(statistic("hierarchical_memory_limit").unwrap_or(limit));
        let cache: u64 = self.cache.into_iter().filter_map(statistic).sum();
        let used = number(self.usage).unwrap_or(0).saturating_sub(cache);
        Some(limit.saturating_sub(used))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const V1: &str = "36 32 0:33 / /sys/memory rw - cgroup cgroup rw,memory\n";
    const V2: &str = "42 32 0:39 / /sys/unified rw shared:9 - cgroup2 cgroup2 rw,nsdelegate\n";

    fn room_among(
        name: &str,
        memberships: &str,
        mounts: &str,
        files: &[(&str, &str)],
    ) -> Option<u64> {
        let root = std::env::temp_dir().join(format!("lowbw-{name}-{}", std::process::id()));
        let process = [("proc/self/cgroup", memberships), ("proc/self/mountinfo", mounts)];
        for (path, text) in process.iter().chain(files) {
            let path = root.join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let room = room(&root);
        std::fs::remove_dir_all(root).unwrap();
        room
    }

    #[test]
    fn the_tightest_ancestor_counts_and_its_page_cache_is_free() {
        let files = [
            ("sys/unified/slurm/memory.max", "9000\n"),
            ("sys/unified/slurm/job/memory.max", "5000\n"),
            ("sys/unified/slurm/job/memory.current", "3000\n"),
            ("sys/unified/slurm/job/memory.stat", "anon 1\ninactive_file 700\nactive_file 300\n"),
            ("sys/unified/slurm/job/step/memory.max", "max\n"),
            ("sys/unified/slurm/other/memory.max", "1\n"),
        ];
        assert_eq!(room_among("nested", "0::/slurm/job/step\n", V2, &files), Some(3000));
        assert_eq!(room_among("free", "0::/user.slice\n", V2, &files), None);
    }

    #[test]
    fn a_throttle_is_a_limit() {
        let files = [("sys/unified/a/memory.max", "max\n"), ("sys/unified/a/memory.high", "800\n")];
        assert_eq!(room_among("high", "0::/a\n", V2, &files), Some(800));
    }

    #[test]
    fn version_1_is_found_beside_version_2() {
        let files = [
            ("sys/memory/job/memory.limit_in_bytes", "4000\n"),
            ("sys/memory/job/memory.usage_in_bytes", "1500\n"),
            ("sys/memory/job/memory.stat", "inactive_file 1\ntotal_inactive_file 500\n"),
            ("sys/memory/job/step/memory.limit_in_bytes", "9223372036854771712\n"),
        ];
        let memberships = "5:cpu,cpuacct:/\n4:memory:/job/step\n0::/\n";
        assert_eq!(room_among("hybrid", memberships, &[V2, V1].concat(), &files), Some(3000));
    }

    #[test]
    fn a_container_sees_its_own_group_as_the_top() {
        let mounts = "36 32 0:33 /docker/abc /sys/my\\040groups ro - cgroup cgroup rw,memory\n";
        let files = [
            ("sys/my groups/memory.limit_in_bytes", "4000\n"),
            ("sys/my groups/memory.stat", "hierarchical_memory_limit 2500\n"),
        ];
        assert_eq!(room_among("docker", "4:memory:/docker/abc\n", mounts, &files), Some(2500));
        assert_eq!(room_among("namespace", "4:memory:/\n", mounts, &files), Some(2500));
    }
}

// The distance between two vertices, from the bodies of their distance labels.

import { Block, Coding, OldBlock } from "./blocks.js";
import { pairedBlocks, roundedDown } from "./bodies.js";
import { deepest, Member } from "./folds.js";

const PORTALS_AT_ONCE = 4;

export function decodeDistance({ version, parameters }, bodyU, bodyV) {
  const coding = new Coding(version, parameters);
  const [lightest, scales] = parameters.slice(4 + version);
  if (!scales) return inBlocks(coding, bodyU, bodyV);
  const firsts = [0];
  for (const [, blocks] of scales) firsts.push(firsts.at(-1) + blocks);
  const pairs = pairedBlocks(bodyU, bodyV, firsts.at(-1));
  const inScale = (scale) => {
    const filled = pairs.slice(firsts[scale], firsts[scale + 1]).filter(Boolean);
    return Math.min(...filled.map(([one, other]) => inBlocks(coding, one, other)));
  };
  let low = 0;
  for (let high = scales.length; high - low > 1; ) {
    const middle = (low + high) >> 1;
    if (inScale(middle) <= scales[middle][0]) low = middle;
    else high = middle;
  }
  const answer = inScale(low);
  return answer < lightest ? 0 : answer;
}

function inBlocks(coding, bodyU, bodyV) {
  const members = [Member.of(coding, bodyU), Member.of(coding, bodyV)];
  const Kind = coding.version === 1 ? OldBlock : Block;
  const [sources, targets] = [bodyU, bodyV].map((body, side) =>
    (members[side]?.anchors ?? [body]).map((anchor, place) => ({
      block: new Kind(coding, anchor, side),
      lead: members[side]?.length(side, place, 0) ?? 0,
    })),
  );
  const [hubs, paths] = deepest(sources).shared(deepest(targets));
  const decoded = ({ block, lead }) => ({
    block,
    lead,
    row: block.distances(hubs).map((distance) => coding.round(lead + distance)),
    lists: block.lists(paths),
  });
  const arriving = targets.map(decoded);
  let best = Infinity;
  for (const one of sources.map(decoded)) {
    for (const other of arriving) {
      for (let hub = 0; hub < Math.min(one.row.length, other.row.length); hub++) {
        best = Math.min(best, coding.round(one.row[hub] + other.row[hub]));
      }
      for (let path = 0; path < Math.min(one.lists.length, other.lists.length); path++) {
        if (!one.block.needs(path, paths)) continue;
        best = Math.min(best, alongPath(one.lists[path], one.lead, other.lists[path], other.lead));
      }
    }
  }
  if (members[0] && members[0].fold === members[1]?.fold) {
    best = Math.min(best, members[0].within(members[1], 0));
  }
  return roundedDown(best, coding.whole);
}

/** Return the shortest way along one path. It compares the same portals as Python does. */
function alongPath(towards, lead, away, tail) {
  let best = Infinity;
  for (let i = 0, j = 0; i < towards.portals.length && j < away.portals.length; ) {
    const entries = towards.portals.slice(i, i + PORTALS_AT_ONCE);
    const exits = away.portals.slice(j, j + PORTALS_AT_ONCE);
    for (const on of entries) {
      for (const off of exits) {
        if (towards.isOneWay && on.position > off.position) continue;
        const between = Math.abs(off.position - on.position);
        best = Math.min(best, on.distance + lead + between + (off.distance + tail));
      }
    }
    if (entries.at(-1).position <= exits.at(-1).position) i += PORTALS_AT_ONCE;
    else j += PORTALS_AT_ONCE;
  }
  return best;
}

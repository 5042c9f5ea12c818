// Trips between two spots, each of which is decoded as one row of entries for its hubs.

import { Block, Coding } from "./blocks.js";
import { sameBytes } from "./bytes.js";
import { LabelingError } from "./errors.js";
import { deepest, Member } from "./folds.js";
import { lesserTrip, NO_TRIP, straightWay } from "./spots.js";

/** Return the best trip. Without `withAlong`, its second part repeats the first. */
export function decodeTrip({ version, scheme, parameters }, source, target, withAlong) {
  requireAlong(scheme === "distance" && version > 1 && parameters.length === 6);
  const coding = new Coding(version, parameters);
  const quantities = [0, withAlong ? 1 : 0];
  const leaving = merged(coding, source, 0, quantities);
  const arriving = merged(coding, target, 1, quantities);
  const [hubs] = leaving.block.shared(arriving.block);
  const [out, back] = [leaving, arriving].map((own) => rowOf(coding, own.anchors, hubs, quantities));
  const throughHubs = out
    .slice(0, back.length)
    .map((trip, hub) => trip.map((part, own) => coding.round(part + back[hub][own])));
  const trips = [throughHubs.reduce(lesserTrip, NO_TRIP)];
  for (const [one, lead] of leaving.members) {
    for (const [other, tail] of arriving.members) {
      if (one.fold !== other.fold) continue;
      trips.push(quantities.map((own) => lead[own] + one.within(other, own) + tail[own]));
    }
  }
  const isWhole = coding.whole && source.street === null && target.street === null;
  return trips
    .filter(([distance]) => distance < Infinity)
    .map((trip) => (isWhole ? trip.map(Math.floor) : trip))
    .reduce(lesserTrip, straightWay(source, target).trip);
}

function requireAlong(isThere) {
  if (!isThere) throw new LabelingError("these labels hold no second quantity: build with --along");
}

/** Return the anchors of a spot with their leads, the deepest one's block, and its ends in folds. */
function merged(coding, spot, side, quantities) {
  const members = [];
  const all = [];
  for (const { body, way } of spot.ends) {
    const member = Member.of(coding, body);
    if (member) members.push([member, way.trip]);
    (member?.anchors ?? [body]).forEach((anchor, place) => {
      const block = new Block(coding, anchor, side);
      requireAlong(!quantities[1] || block.hasAlong);
      const lead = quantities.map((own) => way.trip[own] + (member?.length(side, place, own) ?? 0));
      const twin = all.find((own) => sameBytes(own.block.body, anchor));
      if (twin) twin.lead = lesserTrip(twin.lead, lead);
      else all.push({ block, lead });
    });
  }
  const anchors = all.filter(({ lead }) => lead[0] < Infinity);
  return { anchors, block: deepest(anchors.length ? anchors : all), members };
}

/** Return for each of the first `hubs` hubs the least trip through any of the anchors. */
function rowOf(coding, anchors, hubs, quantities) {
  const row = [];
  for (const { block, lead } of anchors) {
    const [distances, alongs] = quantities.map((quantity, own) =>
      block.distances(hubs, quantity).map((entry) => coding.round(coding.round(lead[own]) + entry)),
    );
    distances.forEach((distance, hub) => {
      row[hub] = lesserTrip(row[hub] ?? NO_TRIP, [distance, alongs[hub]]);
    });
  }
  return row;
}

/** @file This view draws the masses as pendulums on a bar. The angle of each is its displacement. */

import { drawSpring } from "./coil.js";
import { drawActuator, drawDashpot, drawVanes } from "./part_shapes.js";
import { between, boxAround, point } from "./pen.js";
import { ApparatusView, discShape, leastSpacing } from "./view.js";

/** @import { Point } from "../types.js" */
/** @import { Moment } from "../engine/run.js" */
/** @import { DrawnPart } from "./part_list.js" */

const MAX_ANGLE = 0.42; // radians at full scale; a real swing is magnified or reduced to suit the drawing

export class PendulumView extends ApparatusView {
  /** @param {ConstructorParameters<typeof ApparatusView>} common */
  constructor(...common) {
    super(...common);
    const { pen } = this;
    const width = Math.min(pen.width, 0.75 * pen.height * this.run.size);
    const kinds = this.parts.survey().filter((part) => part.on.length > 1 && this.isDrawnInFull(part));
    /** A lever is a spring from below one pivot to above the other, so the rods must then reach above them. */
    this.hasLevers = kinds.some((part) => part.kind.startsWith("lever"));
    this.xs = this.layout.across.map((across) => pen.width / 2 + (across - 0.5) * width);
    this.spacing = leastSpacing(this.xs, width);
    this.bobRadius = Math.min(0.16 * this.spacing, 2 * pen.em, 0.1 * pen.height);
    const highestPivot = this.hasLevers ? 0.24 * pen.height : 1.1 * pen.em;
    const room =
      pen.height - highestPivot - this.bobRadius - 1.9 * pen.em - this.heightOfFurtherRows(this.spacing);
    this.length = Math.min(room, 3 * this.spacing); // a longer rod would have no room to swing
    this.pivotY = highestPivot + (room - this.length) / 2;
    this.fullAngle = Math.min(
      MAX_ANGLE,
      Math.asin(Math.min((0.45 * this.spacing - this.bobRadius) / this.length, 1)),
    );
    this.coilSize = Math.max(5, Math.min(0.14 * this.spacing, 1.4 * pen.em));
    this.labels = this.fittingLabels(2 * this.bobRadius, 2 * this.bobRadius);
  }

  grips() {
    const height = Math.max(3.5 * this.bobRadius, 48);
    return this.xs.map((x) =>
      boxAround(point(x, this.pivotY + 0.96 * this.length), 0.95 * this.spacing, height),
    );
  }

  /**
   * @param {number} mass
   * @param {Point} at
   */
  displacementAt(mass, at) {
    return Math.atan2(at.x - this.xs[mass], Math.max(at.y - this.pivotY, this.length / 2)) / this.fullAngle;
  }

  /** @param {DrawnPart} part */
  legendName(part) {
    const name = super.legendName(part);
    if (part.kind === "anchor" || part.kind === "load") return "";
    if (part.kind === "drag") return "vanes";
    return name === "lever" ? "crossed" : name;
  }

  /**
   * Return the point on a rod that is this fraction of its length below its pivot.
   * @param {number} mass
   * @param {number} displacement
   */
  onRod(mass, displacement, depth = 1) {
    const angle = displacement * this.fullAngle;
    const distance = depth * this.length;
    return point(this.xs[mass] + distance * Math.sin(angle), this.pivotY + distance * Math.cos(angle));
  }

  /** @param {import("./pen.js").Pen} pen */
  drawFrame(pen) {
    const { xs, spacing } = this;
    const barEnds = [xs[0] - 0.4 * spacing, xs[xs.length - 1] + 0.4 * spacing];
    pen.path(barEnds.map((x) => point(x, this.pivotY))).stroke(pen.palette.line, 0.6 * pen.em);
  }

  /** @param {Moment} moment */
  draw(moment) {
    const { pen, xs, pivotY } = this;
    const displacements = this.scaled(moment.positions);
    this.bands(moment).forEach((band, mass) => {
      const angle = band * this.fullAngle;
      pen
        .path([point(xs[mass], pivotY)])
        .context.arc(xs[mass], pivotY, this.length, Math.PI / 2 - angle, Math.PI / 2 + angle);
      pen.fill(this.colours[mass], 0.2);
    });
    for (const part of this.parts.at(moment.time)) {
      if (part.on.length > 1) this.drawCoupling(part, displacements);
      else this.drawPartAtPivot(part, displacements[part.on[0]]);
    }

    const shape = discShape(this.bobRadius);
    displacements.forEach((displacement, mass) => {
      const bob = this.onRod(mass, displacement);
      const top = this.onRod(mass, displacement, this.hasLevers ? -0.3 : 0);
      pen.path([top, bob]).stroke(this.colours[mass], Math.max(2, 0.13 * this.bobRadius));
      this.drawMass(mass, bob, shape);
      pen.drawSprite("pivot", boxAround(point(xs[mass], pivotY), pen.em, pen.em), (sprite, centre) =>
        sprite
          .circle(centre, 0.25 * pen.em)
          .fill(pen.palette.panel)
          .stroke(pen.palette.metal, 1.5),
      );
    });
    this.outlines(moment).forEach((displacement, mass) => {
      this.drawOutline(this.onRod(mass, displacement), shape, 3.5);
    });
    const foot = pivotY + this.length + this.bobRadius + 1.2 * pen.em;
    this.drawCaptions(moment, xs, foot);
  }

  /**
   * Draw a drag as vanes in a drum, and an anchor that changes as the ring of a servo. Gravity needs no drawing.
   * @param {DrawnPart} part
   * @param {number} displacement
   */
  drawPartAtPivot(part, displacement) {
    const { pen } = this;
    const pivot = point(this.xs[part.on[0]], this.pivotY);
    const { colour } = this.lookOf(part, this.coilSize, 0);
    if (part.kind === "anchor" && part.isChanging) pen.circle(pivot, 0.6 * pen.em).stroke(colour, 2.5);
    if (part.kind === "drag") {
      drawVanes(
        pen,
        pivot,
        (0.55 + 0.45 * Math.sqrt(part.strength)) * pen.em,
        displacement * this.fullAngle,
        colour,
      );
    }
  }

  /**
   * @param {DrawnPart} part
   * @param {number[]} displacements
   */
  drawCoupling(part, displacements) {
    const { pen } = this;
    const left = Math.min(...part.on);
    const right = Math.max(...part.on);
    const isLever = part.kind.startsWith("lever") && this.hasLevers;
    let depth = part.kind.endsWith("dashpot") ? 0.65 : 0.45;
    if (isLever) depth = 0.26;
    if (!this.joinsNeighbours(part)) depth = 0.1 + 0.04 * ((left + right) % 4);
    const start = this.onRod(left, displacements[left], depth);
    const end = this.onRod(right, displacements[right], isLever ? -depth : depth);
    const look = this.lookOf(part, this.coilSize, 0.6 * this.spacing);

    if (!this.isDrawnInFull(part)) {
      pen.path([start, end]).stroke(look.colour);
    } else if (part.kind === "nonreciprocal") {
      drawActuator(pen, start, end, look);
    } else {
      const bodyStart = between(start, end, 0.15);
      const bodyEnd = between(start, end, 0.85);
      pen.path([start, bodyStart]).stroke(look.colour, look.wire);
      pen.path([bodyEnd, end]).stroke(look.colour, look.wire);
      (part.kind.endsWith("dashpot") ? drawDashpot : drawSpring)(pen, bodyStart, bodyEnd, look);
    }
  }
}

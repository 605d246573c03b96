import type { Terminal } from "../../link-checker/terminal.js";

export interface Audit {
  acknowledged: number;
  missing: number;
  /** Arrivals that came after that of a later event. */
  outOfOrder: number;
  repeated: number;
}

/** For one customer, the events that the service acknowledged and those that the receiver took. */
export class Ledger {
  readonly acknowledged: string[] = [];
  readonly arrived: string[] = [];

  /** An event that was never acknowledged may arrive or not, so it doesn't count. */
  audit(): Audit {
    const places = this.arrived.map((id) => this.acknowledged.indexOf(id)).filter((at) => at >= 0);
    const distinct = new Set(places).size;
    return {
      acknowledged: this.acknowledged.length,
      missing: this.acknowledged.length - distinct,
      outOfOrder: places.filter((place, at) => place < Math.max(...places.slice(0, at))).length,
      repeated: places.length - distinct,
    };
  }
}

/** Prints the audit, and throws unless every acknowledged event arrived, in order. */
export function judge(ledgers: Map<string, Ledger>, terminal: Pick<Terminal, "line">): void {
  let isSound = true;
  for (const [customer, ledger] of ledgers) {
    const { acknowledged, missing, outOfOrder, repeated } = ledger.audit();
    const counts = `${missing} missing, ${outOfOrder} out of order, ${repeated} repeated`;
    terminal.line(`${customer.padEnd(8)} ${acknowledged} acknowledged, ${counts}`);
    isSound &&= missing + outOfOrder === 0;
  }
  if (!isSound) throw new Error("Acknowledged events are missing or out of order.");
  terminal.line("Every acknowledged event arrived, in its customer's order.");
}

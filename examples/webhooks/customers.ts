const PLANS = {
  free: { perSecond: 5, backlog: 100 },
  pro: { perSecond: 20, backlog: 10_000 },
};

/** Stands in for a table of accounts. */
export const CUSTOMERS: ReadonlyMap<string, keyof typeof PLANS> = new Map([
  ["acme", "pro"],
  ["globex", "pro"],
  ["hooli", "free"],
  ["initech", "free"],
]);

/** Stored events may outlive an account, and then go out as on the free plan. */
export function planOf(customer: string): { perSecond: number; backlog: number } {
  return PLANS[CUSTOMERS.get(customer) ?? "free"];
}

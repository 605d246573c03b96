/** Every page of a listing, as the data of its tasks. `between` is awaited after each. */
export async function pagesOf(channel, query, between = (page): unknown => page) {
  const pages: unknown[][] = [];
  let after;
  do {
    const page = await channel.list({ ...query, after });
    pages.push(page.tasks.map(({ data }) => data));
    await between(page);
    after = page.next;
  } while (after !== undefined);
  return pages;
}

export const listed = async (channel, state) => (await pagesOf(channel, { state })).flat();

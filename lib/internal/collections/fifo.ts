/** A first-in, first-out buffer. Unlike an array's, its `shift` stays cheap when it is long. */
export class Fifo<Item> {
  #items: (Item | undefined)[] = [];
  #head = 0;

  get size(): number {
    return this.#items.length - this.#head;
  }

  at(index: number): Item | undefined {
    return this.#items[this.#head + index];
  }

  set(index: number, item: Item): void {
    this.#items[this.#head + index] = item;
  }

  push(item: Item): void {
    this.#items.push(item);
  }

  shift(): Item | undefined {
    if (this.size === 0) return undefined;
    const item = this.#items[this.#head];
    this.#items[this.#head++] = undefined;
    if (this.#head >= 32 && this.#head >= this.size) {
      this.#items = this.#items.slice(this.#head);
      this.#head = 0;
    }
    return item;
  }

  /** A copy of the oldest `count` items. */
  peek(count: number = Infinity): Item[] {
    return this.#items.slice(this.#head, this.#head + count) as Item[];
  }
}

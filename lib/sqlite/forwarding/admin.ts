import { checkQuery } from "../../api/checks/listing.js";
import type { Page } from "../../api/listing.js";
import type { Admin, ChannelAdmin } from "../../core/observe/admin.js";
import type { RemoteChannel } from "./channel.js";
import type { Link } from "./link.js";

/** What the dashboard reads and does in a process that doesn't own the file. */
export function remoteAdmin(link: Link, visit: (name: string) => RemoteChannel): Admin {
  return {
    channels: () => link.ask("allChannels", undefined),
    channel: (name) => channelAdmin(link, visit(name)),
    limits: (channel) => link.ask("allLimits", undefined, channel),
    schedules: (channels) => link.ask("allSchedules", undefined, channels),
  };
}

function channelAdmin(link: Link, channel: RemoteChannel): ChannelAdmin {
  return {
    sample: (limit) => link.ask("sample", channel.name, limit),
    find: (id) => link.ask("find", channel.name, id),
    list: (options) => channel.list(checkQuery(options)) as Promise<unknown> as Promise<Page>,
    explain: (tasks) => Promise.all(tasks.map(({ id }) => channel.explain(id))),
    groups: (limit) => channel.largestGroups(limit),
    countGroup: async (name) => ({ name, ...(await channel.group(name).counts()) }),
    control: (verb) => channel[verb](Infinity),
    controlGroup: (name, verb) => channel.group(name)[verb](Infinity),
    cancel: (id, reason) => channel.cancel(id, reason),
    rerun: (id) => channel.rerun(id, {}, true),
  };
}

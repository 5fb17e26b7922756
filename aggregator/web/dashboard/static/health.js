// The health view: who is missing and since when, where alarms go, and who did what.

import { element, fill, make } from "./elements.js";
import { LOAD_NAMES, counted, dateAndTime, duration, figure } from "./format.js";

export function showAttendance(status) {
  const { homes, homes_online_now: online, homes_missing: missing, homes_never_connected: never } = status;
  const parts = [
    ["good", online, "online"], ["grave", missing, "missing"],
    ["waiting", Math.max(0, homes - online - missing - never), "awaited"], ["never", never, "not yet connected"],
  ].filter(([, count]) => count);
  fill(element("attendance"), ...parts.map(([tone, count]) => {
    const part = make("span", tone);
    part.style.flexGrow = count;
    return part;
  }));
  fill(element("attendance-key"), ...parts.map(([tone, count, words]) => make("span", `state ${tone}`, `${figure(count)} ${words}`)));
  fill(element("notices"), status.simulated ? "" : status.notices_enabled
    ? "Alarms are sent on as the settings say."
    : "Alarms are sent to nobody. Name a webhook or an Apprise address under [alarms].");
}

export function showAbsent({ missing, never_connected: never }, status) {
  const listed = [...missing, ...never], now = status.time ?? Date.now() / 1000;
  const more = status.homes_missing + status.homes_never_connected - listed.length;
  fill(element("absent"), ...listed.map(({ home, cohort, load, since }) => make("tr", "",
    make("td", "", home),
    make("td", "wide", LOAD_NAMES[load]),
    make("td", "number wide", cohort),
    make("td", "", ...(since === null ? ["never"] : [
      dateAndTime(since, { year: undefined }), make("small", "", ` ${ago(now - since)}`),
    ])))));
  element("absent-table").hidden = !listed.length;
  const allThere = status.homes && status.homes_online_now === status.homes ? "Every home is answering." : "";
  fill(element("absent-note"), !listed.length ? allThere : more > 0 ? `The CSV of missing homes has the other ${counted(more, "home")}.` : "");
}

function ago(seconds) {
  if (seconds >= 2 * 86_400) return `${figure(Math.floor(seconds / 86_400))} days ago`;
  return `${duration(Math.max(0, seconds < 120 ? Math.round(seconds) : 60 * Math.round(seconds / 60)))} ago`;
}

export function showActions({ actions }) {
  fill(element("actions"), ...actions.map(({ time, who, via, action, detail }) => make("tr", "",
    make("td", "", dateAndTime(time, { year: undefined })),
    make("td", "", via === "http" ? `request from ${who}` : who),
    make("td", "", action, make("small", "", ` ${detail.length > 80 ? `${detail.slice(0, 80)}…` : detail}`)))));
  element("actions-table").hidden = !actions.length;
  element("actions-note").hidden = actions.length > 0;
}

// Logging in, and the dialogs in which a person answers an alert.

import { post, refresh, session } from "./api.js";
import { button, element, toast } from "./dom.js";

const HOUR_S = 3600;
const SHELVES = [[8, "8 hours"], [24, "1 day"], [72, "3 days"], [168, "1 week"], [720, "30 days"]];

const labelled = (text, control) => element("label", "stacked", text, control);
const noteField = (text, required = false) =>
  labelled(text, element("textarea", { name: "note", rows: 3, maxlength: 1000, required }));
const outcome = (value, text) =>
  element("label", "check", element("input", { type: "radio", name: "outcome", value, required: true }), text);

const ANSWERS = {
  acknowledge: {
    verb: "Acknowledge",
    effect: "The alert stays on the list, marked with your name. If it becomes critical, it needs a new answer.",
  },
  shelve: {
    verb: "Shelve",
    effect: "Nobody is notified of this alert for a time. If it becomes critical, it comes back at once.",
    fields: () => {
      const options = SHELVES.map(([hours, text]) => element("option", { value: hours * HOUR_S }, text));
      return labelled("For", element("select", { name: "duration_s" }, options));
    },
  },
  unshelve: {
    verb: "Unshelve",
    effect: "The shelf ends now, and people are notified of this alert again.",
    sends: { action: "shelve", duration_s: 0 },
  },
  no_fault: {
    title: "This was no fault",
    verb: "Record as no fault",
    effect: "The alarm is cleared, and the present vibration is learned as normal. A further rise raises a new alarm.",
    note: () => noteField("What was it? (optional)"),
  },
  replace: {
    title: "Bearing replaced",
    verb: "Record replacement",
    effect: "This ends the old bearing’s record and clears its alerts. The new one is learned from the next frame. It cannot be undone.",
    fields: () =>
      element(
        "fieldset",
        "",
        element("legend", "", "The old bearing"),
        outcome("failed", "had failed, or was at the end of its life"),
        outcome("preventive", "was taken out early"),
      ),
    note: () => noteField("What was found? (optional)"),
  },
  relearn: {
    verb: "Relearn",
    effect: "What is normal is learned afresh, for the same bearing. Use it after moving the sensor or changing the machine. Damage that is there now would be learned as normal.",
  },
  note: { title: "Add a note", verb: "Save note", note: () => noteField("Note", true) },
};

// Resolves with whether `send` succeeded. If it throws, the dialog stays open and shows why.
function ask(title, children, verb, send) {
  return new Promise((resolve) => {
    const problem = element("p", { class: "toned critical", role: "alert" });
    const confirm = verb && element("button", "primary", verb);
    const cancel = button(verb ? "Cancel" : "Close", () => dialog.close());
    const form = element("form", "", element("h2", "", title), ...children, problem, element("div", "actions", confirm, cancel));
    const dialog = element("dialog", { "aria-label": title }, form);
    form.onsubmit = async (event) => {
      event.preventDefault();
      if (form.ariaBusy) return;
      [form.ariaBusy, problem.textContent] = ["true", ""];
      try {
        await send(Object.fromEntries(new FormData(form)));
        dialog.close("done");
      } catch (error) {
        problem.textContent = error.message;
      }
      form.ariaBusy = null;
    };
    dialog.onclose = () => (dialog.remove(), refresh(), resolve(dialog.returnValue === "done"));
    document.body.append(dialog);
    dialog.showModal();
  });
}

export function logIn() {
  if (!session.has_users) {
    const text = element("p", "", "Nobody can log in yet. To answer alerts here, make a user on the gateway:");
    return ask("This page is read-only", [text, element("code", "", "bearingwatch users add NAME")]);
  }
  const input = (name, options) => element("input", { name, required: true, ...options });
  const fields = [
    labelled("Name", input("name", { autocomplete: "username", autocapitalize: "none" })),
    labelled("Password", input("password", { type: "password", autocomplete: "current-password" })),
  ];
  return ask("Log in", fields, "Log in", async (login) => Object.assign(session, await post("login", login)));
}

export async function answer(action, row, alert) {
  if (!session.user && !(await logIn())) return;
  const { verb, title = verb, effect, fields, sends, note = () => noteField("Note (optional)") } = ANSWERS[action];
  const id = [...crypto.getRandomValues(new Uint32Array(3))].join("-");
  const children = [element("p", "subject", row.name), effect && element("p", "quiet", effect), fields?.(), note()];
  let refusals = 0; // A refused id stays refused. One that got no reply is sent again as it was.
  await ask(title, children, verb, async ({ duration_s, ...given }) => {
    const body = { ...given, action, id: `${id}-${refusals}`, sensor: row.sensor, alert_id: alert?.alert_id };
    const send = () => post("answer", { ...body, duration_s: duration_s && Number(duration_s), ...sends });
    const reply = await send().catch(async (error) => {
      if (error.status === 401 && (await logIn())) return send();
      throw error;
    });
    refusals += !reply.ok;
    if (!reply.ok) throw new Error(reply.text);
    toast(reply.text);
  });
}

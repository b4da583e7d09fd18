// Taking a result elsewhere: downloads, a link and a curl command.

import { curlCommand, fetchResult } from "../api.js";
import { button, byId, element, say } from "../dom.js";
import { clearErrors, guarded } from "../errors.js";
import { whenRead } from "../model/editor.js";
import { known, link, remember, state } from "../state.js";
import { asked } from "../tasks/request.js";
import { pictureQuery } from "./display.js";
import { run } from "./runner.js";

const PICTURES_FIRST = ["pdf", "svg", "png"];

/** It is always of the work as it stands, which is stored first if it has not been. */
async function download(format) {
  if (!state.job || byId("output").ariaBusy === "true") await run({ store: true });
  if (!state.job || byId("output").ariaBusy === "true") return;
  clearErrors();
  const blob = await (await fetchResult(state.job, { format, ...pictureQuery() })).blob();
  const anchor = element("a", { href: URL.createObjectURL(blob), download: `${asked().analysis}.${format}` });
  anchor.click();
  setTimeout(() => URL.revokeObjectURL(anchor.href), 60_000);
}

async function copy(text, what) {
  byId("copied").value = text;
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    byId("copying").showModal(); // browsers give no clipboard to a page served over plain HTTP from another machine
    byId("copied").select();
    return say(`Copy the ${what} from the box.`);
  }
  say(`Copied the ${what}.`);
}

export function offerSharing() {
  const formats = [...new Set([...PICTURES_FIRST.filter((format) => known.formats.includes(format)), ...known.formats])];
  byId("downloads").replaceChildren("Download", ...formats.map((format) => button(format.toUpperCase(), guarded(() => download(format)))));
  byId("share").onclick = guarded(() => (remember(), copy(link(), "link")));
  byId("copy").onclick = guarded(async () => {
    await whenRead();
    await copy(curlCommand(asked(), pictureQuery()), "curl command");
  });
}

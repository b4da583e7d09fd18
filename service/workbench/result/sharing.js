// Taking a result elsewhere: downloads, a link and a curl command.

import { curlCommand, fetchResult } from "../api.js";
import { button, byId, element, setStatus } from "../dom.js";
import { clearErrors, guarded } from "../errors.js";
import { whenRead } from "../model/editor.js";
import { known, link, saveWork, state } from "../state.js";
import { currentSubmission } from "../tasks/request.js";
import { pictureQuery } from "./display.js";
import { isBusy, run } from "./runner.js";

const PICTURES_FIRST = ["pdf", "svg", "png"];

/** It is always of the work as it stands, which is stored first if it has not been. */
async function download(format) {
  const isStored = () => state.job && !isBusy();
  if (!isStored()) await run({ store: true });
  if (!isStored()) return; // the run failed, or the work changed meanwhile
  clearErrors();
  const blob = await (await fetchResult(state.job, { format, ...pictureQuery() })).blob();
  const anchor = element("a", { href: URL.createObjectURL(blob), download: `${currentSubmission().analysis}.${format}` });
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
    return setStatus(`Copy the ${what} from the box.`);
  }
  setStatus(`Copied the ${what}.`);
}

export function setUpSharing() {
  const formats = [...new Set([...PICTURES_FIRST.filter((format) => known.formats.includes(format)), ...known.formats])];
  byId("downloads").replaceChildren("Download", ...formats.map((format) => button(format.toUpperCase(), guarded(() => download(format)))));
  byId("share").onclick = guarded(() => {
    saveWork();
    return copy(link(), "link");
  });
  byId("copy").onclick = guarded(async () => {
    await whenRead();
    await copy(curlCommand(currentSubmission(), pictureQuery()), "curl command");
  });
}

// What the service's OpenAPI document says of each analysis.

import { getJson } from "../api.js";
import { known } from "../state.js";

let components = {};

/** The one form of a field that is offered: references are followed, and null is left out. */
export function resolved(schema) {
  const { $ref, anyOf, oneOf, ...own } = schema;
  if ($ref) return { ...resolved(components[$ref.split("/").pop()]), ...own, model: $ref.split("/").pop() };
  const forms = (anyOf ?? oneOf ?? []).filter((form) => form.type !== "null").map(resolved);
  if (forms.length === 1) return { ...forms[0], ...own };
  const isScalar = forms.length && forms.every((form) => ["number", "integer", "string"].includes(form.type));
  return isScalar ? { type: "number", ...own } : own;
}

export async function loadAnalyses() {
  const [openapi, { analyses }] = await Promise.all([getJson("openapi.json"), getJson("v1/analyses")]);
  const operation = (name) => openapi.paths[`/v1/analyses/${name}`].post;
  components = openapi.components.schemas;
  for (const entry of analyses) {
    const { properties, required = [] } = resolved(operation(entry.name).requestBody.content["application/json"].schema);
    known.analyses.set(entry.name, { ...entry, properties, required, refuses: operation(entry.name)["x-refuses"] ?? {} });
  }
  const query = operation(analyses[0].name).parameters.filter((parameter) => parameter.in === "query");
  const { format, wait, store, view, ...picture } = Object.fromEntries(query.map(({ name, description, schema }) => [name, { description, ...schema }]));
  Object.assign(known, { formats: format.enum, pictureFields: picture });
}

// Keeps the workspace's token where only this tab can read it. An address could be passed on, and a cookie
// would go to every server on this computer.

const ITEM = "tvflow-visitor";

export default function ({ data: { token }, setStateValue }) {
  let known = "";
  try {
    if (token) sessionStorage.setItem(ITEM, token);
    known = sessionStorage.getItem(ITEM) ?? "";
  } catch {
    // A browser that stores nothing starts afresh at each reload.
  }
  if (!token) setStateValue("token", known);
}

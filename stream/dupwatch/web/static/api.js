// Calls the server's routes, with the token that this tab has been given.

export async function request(method, path, { query = {}, body } = {}) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value !== null && value !== undefined));
  const response = await fetch(`v1/${path}?${given}`, { method, headers, body: body && JSON.stringify(body) });
  if (!response.ok) throw Object.assign(new Error((await response.json()).error), { status: response.status });
  return response;
}

export const call = async (...what) => (await request(...what)).json();

export const pathOf = (route, name) => `${route}/${encodeURIComponent(name)}`;

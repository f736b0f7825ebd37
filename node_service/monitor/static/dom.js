// Building elements. Strings become text nodes, so nothing from the network is ever parsed as HTML.

export const byId = (id) => document.getElementById(id);

export function html(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Replace only the children that differ, which keeps selected text and spares screen readers. */
export function update(parent, children) {
  children.forEach((child, position) => {
    const present = parent.childNodes[position];
    if (!present) parent.append(child);
    else if (!present.isEqualNode(child)) present.replaceWith(child);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

export function setText(id, text) {
  update(byId(id), [new Text(text)]);
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

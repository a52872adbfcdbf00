// Every piece of visible text that is cut off, or lies on another.
() => {
  const [faults, pieces] = [[], []];
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  for (let node; (node = walker.nextNode()); ) {
    const [owner, text] = [node.parentElement, node.textContent.trim()];
    const hidden = !owner.checkVisibility({ visibilityProperty: true, opacityProperty: true });
    if (!text || hidden || owner.closest("option, #js-plotly-tester")) continue;
    if (owner.closest(".scuc-messages summary")) continue; // it unfolds
    const range = document.createRange();
    range.selectNodeContents(node);
    for (const whole of range.getClientRects()) {
      const thin = 0.2 * parseFloat(getComputedStyle(owner).fontSize); // a line's box is higher than its letters
      const [dx, dy] = whole.width < whole.height && text.length > 2 ? [thin, 1] : [1, thin];
      const box = { left: whole.left + dx, right: whole.right - dx, top: whole.top + dy, bottom: whole.bottom - dy };
      const scrolls = { x: false, y: false };
      for (let parent = owner; parent; parent = parent.parentElement) {
        const style = getComputedStyle(parent);
        const last = style.position === "fixed" || parent === document.documentElement;
        const edge = last ? { left: 0, top: -scrollY, right: innerWidth, bottom: parent.scrollHeight } : parent.getBoundingClientRect();
        for (const [axis, low, high, overflow] of [["x", "left", "right", style.overflowX], ["y", "top", "bottom", style.overflowY]]) {
          if (overflow === "visible" && !last) continue;
          scrolls[axis] ||= axis === "y" && (/auto|scroll/.test(overflow) || parent === document.documentElement);
          if (!scrolls[axis] && (box[low] < edge[low] || box[high] > edge[high])) faults.push(`clipped: ${text}`);
          [box[low], box[high]] = [Math.max(box[low], edge[low]), Math.min(box[high], edge[high])];
        }
        if (last) break;
      }
      if (box.left < box.right && box.top < box.bottom) pieces.push({ ...box, text, block: owner.closest("text") ?? node });
    }
  }
  pieces.forEach((a, i) => {
    for (const b of pieces.slice(0, i)) {
      const meet = a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
      if (meet && a.block !== b.block) faults.push(`overlap: ${b.text} | ${a.text}`);
    }
  });
  return [...new Set(faults)];
}

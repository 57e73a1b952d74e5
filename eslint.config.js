// Rules for the pages' modules. Only eslint itself is needed, so its rules are listed here.

const browser = `
  AbortController Blob CSS DecompressionStream ImageData IntersectionObserver OffscreenCanvas
  ResizeObserver Response TextEncoder URL URLSearchParams addEventListener atob btoa
  cancelAnimationFrame clearInterval clearTimeout crypto devicePixelRatio document fetch
  getComputedStyle getSelection history innerHeight location matchMedia navigator performance
  reportError requestAnimationFrame sessionStorage setInterval setTimeout`;

const errors = `
  array-callback-return consistent-return eqeqeq no-cond-assign no-console no-const-assign
  no-constant-binary-expression no-constant-condition no-dupe-else-if no-dupe-keys
  no-duplicate-imports no-empty no-eval no-implied-eval no-import-assign no-invalid-regexp
  no-new-func no-redeclare no-self-assign no-self-compare no-shadow no-sparse-arrays no-undef
  no-unreachable no-unsafe-optional-chaining no-unused-expressions no-unused-vars
  no-useless-assignment no-useless-escape no-var object-shorthand use-isnan valid-typeof`;

// A label's value must never be read as markup.
const markup = "innerHTML outerHTML insertAdjacentHTML setHTMLUnsafe srcdoc write writeln";

const each = (words, value) =>
  Object.fromEntries(
    words
      .trim()
      .split(/\s+/)
      .map((w) => [w, value]),
  );

module.exports = [
  {
    files: ["proxy/ui/**/*.js"],
    languageOptions: { sourceType: "module", globals: each(browser, "readonly") },
    rules: {
      ...each(errors, "error"),
      "prefer-const": ["error", { destructuring: "all" }],
      "max-lines": ["error", 200],
      "no-restricted-syntax": [
        "error",
        {
          selector: `Identifier[name=/^(${markup.replaceAll(" ", "|")})$/]`,
          message: "Build elements with dom.js, so that text stays text.",
        },
      ],
    },
  },
  {
    files: ["proxy/ui/shared/chart/*.js"],
    rules: {
      "no-restricted-imports": [
        "error",
        {
          patterns: [
            {
              regex: "^\\.\\./(?!(dom|numbers|theme|time)\\.js$)",
              message: "A chart must work on any page. Have its caller pass in what it needs.",
            },
          ],
        },
      ],
    },
  },
];

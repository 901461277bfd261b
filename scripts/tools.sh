# Sourced by the other scripts. But for R, what they install goes into .tools/ and needs no root.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
tools=$root/.tools

# Installs Python packages into the folder $1, unless the same ones are there already.
install_into() {
  local folder=$1
  shift
  [ "$(cat "$folder/.installed" 2>/dev/null)" != "$*" ] || return 0
  rm -rf "$folder"
  python3 -m pip install --quiet --disable-pip-version-check --no-deps --target "$folder" "$@"
  echo "$*" >"$folder/.installed"
}

has_libclang() {
  # Apple's command line tools, which hold the C compiler, hold libclang too.
  [ -z "${LIBCLANG_PATH:-}" ] && [ "$(uname)" != Darwin ] || return 0
  # Debian packages the library apart from the headers that it needs.
  compgen -G '/usr/lib/llvm-*/lib/libclang.so*' >/dev/null &&
    compgen -G '/usr/lib/llvm-*/lib/clang/*/include/stddef.h' >/dev/null
}

provide_libclang() {
  has_libclang && return 0
  [ -d "$tools/libclang" ] || echo "Getting libclang into $tools/libclang" >&2
  install_into "$tools/libclang" libclang==18.1.1
  export LIBCLANG_PATH=$tools/libclang/clang/native
  # The wheel lacks stddef.h and its kin, so the C compiler lends its own.
  BINDGEN_EXTRA_CLANG_ARGS="-I$(cc -print-file-name=include) ${BINDGEN_EXTRA_CLANG_ARGS:-}"
  export BINDGEN_EXTRA_CLANG_ARGS
}

# pip install into the Python environment $1, which is made if need be.
install_in_environment() {
  local python=$1/bin/python pip
  # Debian's Python cannot put pip into an environment without a further package.
  [ -x "$python" ] || python3 -m venv "$1" >/dev/null 2>&1 || python3 -m venv --without-pip "$1"
  pip=("$python" -m pip)
  [ -x "$1/bin/pip" ] || pip=(python3 -m pip --python "$python")
  shift
  "${pip[@]}" install --quiet --disable-pip-version-check "$@"
}

# Installs from Debian what the tests need of R, unless it is all there.
install_r_packages() {
  local packages=(bit64 brms emmeans jsonlite lintr lme4 loo mice posterior processx rstan shinystan
    testthat withr)
  Rscript -e 'stopifnot(commandArgs(TRUE) %in% .packages(TRUE))' "${packages[@]}" 2>/dev/null &&
    return 0
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
    "${packages[@]/#/r-cran-}" >/dev/null
}

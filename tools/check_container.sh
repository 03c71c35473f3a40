#!/usr/bin/env bash
# Runs the Dockerfile's own steps with buildah, on a base image made here by debootstrap, and then calls the result.
# Needs Debian and root, but no Docker engine and no image registry.
set -euo pipefail
cd "$(dirname "$0")/.."

if ! command -v buildah debootstrap curl jq ip | wc -l | grep -qx 5; then
    apt-get update -qq
    apt-get install -y -qq --no-install-recommends buildah debootstrap curl jq iproute2 >/dev/null
fi

scratch=$(mktemp -d)
network=quantail-$$
clean_up() {
    [[ -z ${server:-} ]] || { kill "$server" 2>/dev/null && wait "$server"; } || true
    ip netns delete "$network" 2>/dev/null || true
    rm -rf --one-file-system "$scratch"
}
trap clean_up EXIT
export BUILDAH_ISOLATION=chroot BUILDAH_FORMAT=docker # The OCI format has no health check.
buildah=(buildah --storage-driver vfs --root "$scratch/images" --runroot "$scratch/run")

# The container runs in a network of its own, with nothing in it but loopback.
ip netns add "$network"
isolated=(nsenter "--net=/run/netns/$network")
"${isolated[@]}" ip link set lo up

echo "Making a base image"
# shellcheck disable=SC2016
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
debootstrap --variant=minbase --include=python3,python3-venv,ca-certificates bookworm "$scratch/base" "$mirror" >/dev/null
base=$("${buildah[@]}" from scratch)
"${buildah[@]}" add --quiet "$base" "$scratch/base" /
# The build must trust the certificates that this machine's pip trusts.
"${buildah[@]}" add --quiet "$base" "${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}" /etc/ssl/pip.crt
"${buildah[@]}" config --env PIP_CERT=/etc/ssl/pip.crt --env PATH=/usr/sbin:/usr/bin:/sbin:/bin "$base"
"${buildah[@]}" commit --quiet --rm "$base" quantail-base >/dev/null

echo "Building the Dockerfile"
"${buildah[@]}" build --quiet --pull-never --build-arg BASE_IMAGE=localhost/quantail-base --tag quantail . >/dev/null
container=$("${buildah[@]}" from --pull-never quantail)
config=$("${buildah[@]}" inspect --type image quantail | jq .Docker.config)
mapfile -t start < <(jq -r '.Entrypoint + .Cmd | .[]' <<<"$config")
mapfile -t probe < <(jq -r '.Healthcheck.Test[1:][]' <<<"$config")
inside() { "${isolated[@]}" "${buildah[@]}" run "$container" -- "$@"; }

echo "Checking that it is not root, and will not listen publicly without a key"
[[ $(inside id -u) != 0 ]]
refusal=$(inside timeout 60 "${start[@]}" 2>&1 || true)
[[ $refusal == *QUANTAIL_API_KEYS* ]]

echo "Checking that the health check fails with no service"
if inside "${probe[@]}" 2>/dev/null; then exit 1; fi

echo "Starting it"
key=$(od -An -N16 -tx1 /dev/urandom | tr -d ' ')
"${isolated[@]}" "${buildah[@]}" run --env "QUANTAIL_API_KEYS=$key" "$container" -- \
    sh -c 'echo $$; exec timeout 300 "$@"' sh "${start[@]}" >"$scratch/pid" 2>"$scratch/log" &
server=$!
call() {
    "${isolated[@]}" curl --silent --fail --noproxy '*' --oauth2-bearer "$key" "http://127.0.0.1:8000$1" "${@:2}"
}
call /ready --retry 60 --retry-all-errors --retry-delay 1 || { cat "$scratch/log"; exit 1; }
echo
inside "${probe[@]}"

echo "Calling /fit: the exponential scale must be the mean"
call /fit --data '{"losses": [1, 2, 3, 4, 10], "model": "exponential"}' | jq -e '.distribution.params.scale - 4 | fabs < 1e-6'
for page in / /docs /docs/static/swagger-ui-bundle.js; do call "$page" >/dev/null; done

kill "$(<"$scratch/pid")"
wait "$server" || true
grep -q "Application shutdown complete" "$scratch/log"
echo "The container works."

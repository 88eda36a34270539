"""Check the NEON kernels with LLVM's tools; nothing runs on an ARM processor.

Each WORD must disassemble to the instruction in its comment. The main loops, as Go
assembled them, then go through llvm-mca's models of some processors. The figures are
modelled, not measured: they assume that all data is in the level-1 cache.

Run it by `make neon-model`, with llvm-mc, llvm-objdump and llvm-mca of LLVM 19 on PATH.
"""

import re
import subprocess
import sys
from pathlib import Path

ASSEMBLY = Path(__file__).parents[1] / "gocore/internal/kernel/kernels_arm64.s"
PACKAGE = "spdreg/gocore/internal/kernel"
MODELS = ["neoverse-n1", "neoverse-n2", "neoverse-v1", "neoverse-v2", "apple-m1"]
LOOPS = {"product tile": "tileNEON", "lane Cholesky": "laneFactorNEON"}
FLOOR = 0.8


def output(*command: str, given: str = "") -> str:
    """Return what a command prints."""
    return subprocess.run(command, input=given, capture_output=True, text=True, check=True).stdout


def check_words() -> int:
    """Compare each distinct WORD with its comment, and return their number."""
    words = sorted(set(re.findall(r"WORD \$0x(\w{8}) // (.*)", ASSEMBLY.read_text())))
    code = "\n".join(" ".join(map(hex, bytes.fromhex(word)[::-1])) for word, _ in words)
    listing = output("llvm-mc", "--disassemble", "-triple=aarch64", given=code)
    found = [" ".join(line.split()) for line in listing.splitlines() if ".text" not in line]
    for (word, meant), text in zip(words, found, strict=True):
        if text != meant:
            sys.exit(f"0x{word} is {text}, not {meant}")
    return len(words)


def products(loop: list[str]) -> int:
    """Count the fused multiply-adds."""
    return sum(line.startswith(("fmla", "fmls")) for line in loop)


def main_loop(executable: str, kernel: str) -> list[str]:
    """Return the kernel's branch-free loop with the most products."""
    symbol = f"--disassemble-symbols={PACKAGE}.{kernel}.abi0"
    listing = output("llvm-objdump", "--no-show-raw-insn", symbol, executable)
    code = {int(at, 16): text for at, text in re.findall(r"^ +(\w+):\s+(.*)", listing, re.M)}
    loops = []
    for end, text in code.items():
        if jump := re.match(r"(b\.\w+)\s+0x(\w+)", text):
            body = [code[at] for at in range(int(jump[2], 16), end, 4)]
            if not any(re.match(r"(b|b\.\w+|[ct]bn?z)\s", line) for line in body):
                loops.append([*body, f"{jump[1]} ."])
    return max(loops, key=products)


def product_rate(loop: list[str], model: str) -> float:
    """Return the modelled fused multiply-adds a cycle."""
    iterations = 500
    options = ["-mtriple=aarch64", f"-mcpu={model}", f"-iterations={iterations}"]
    report = output("llvm-mca", *options, given="\n".join(loop))
    return products(loop) * iterations / int(re.findall(r"Total Cycles: +(\d+)", report)[0])


def main(executable: str) -> None:
    """Print each loop's share of each model's peak, and fail below the floor."""
    print(f"{check_words()} distinct WORDs disassemble to their comments.\n")
    independent = [f"fmla v{r}.2d, v30.2d, v31.2d" for r in range(30)]
    peaks = {model: product_rate(independent, model) for model in MODELS}
    print("| Modelled share of peak |", " | ".join(MODELS), "|")
    print("|---|" + "--:|" * len(MODELS))
    print("| peak, products a cycle |", " | ".join(f"{peak:.1f}" for peak in peaks.values()), "|")
    for name, kernel in LOOPS.items():
        loop = main_loop(executable, kernel)
        if any(re.search(r"^st|\bsp\b", line) for line in loop):
            sys.exit(f"the {name} spills")
        shares = [product_rate(loop, model) / peaks[model] for model in MODELS]
        print(f"| {name} |", " | ".join(f"{share:.0%}" for share in shares), "|")
        if min(shares) < FLOOR:
            sys.exit(f"the {name} is below {FLOOR:.0%} of a model's peak")


if __name__ == "__main__":
    main(sys.argv[1])

"""A very small plant on disk, for tests of whole nights."""

from datetime import date, timedelta

FIRST_DAY = date.today() + timedelta(days=2)  # so that "now" is before the first shift, on any date and in any zone


def on_day(number):
    return (FIRST_DAY + timedelta(days=number - 1)).isoformat()


def shift_start(number):
    """As pages show it."""
    day = date.fromisoformat(on_day(number))
    return f"{day:%a} {day.day} {day:%b} 06:00"


def write_orders(folder, a=150, b=50):
    rows = f"O1,A,{a},{on_day(2)}\nO2,B,{b},{on_day(4)}\n"
    (folder / "orders.csv").write_text(f"order,product,quantity,due\n{rows}")


def write_two_machines(folder):
    """`write_foundry`, with an idle M2 that can cast B too, and a plan table that has A and then B on M1."""
    write_foundry(folder)
    (folder / "machines.csv").write_text("machine,mounted\nM1,A\nM2,\n")
    (folder / "routings.csv").write_text("product,machine\nA,M1\nB,M1\nB,M2\n")
    runs = "S1,M1,1,A,0,100\nS2,M1,1,A,0,50\nS3,M1,1,B,10,50\n"
    (folder / "plan.csv").write_text(f"shift,machine,position,product,setup_min,shots\n{runs}")
    return folder


def write_foundry(folder, toml=""):
    """One machine with A's die on it, and a shift of 100 minutes on each of four days; a shot takes a minute.

    O1 needs the first day and half the second. O2 then needs one die change, which costs 100.
    """
    shifts = "".join(f"S{n},{on_day(n)} 06:00,{on_day(n)} 14:00,100\n" for n in range(1, 5))
    files = {
        "products.csv": "product,cycle_min,setup_min,holding_cost\nA,1,10,0\nB,1,10,0\n",
        "machines.csv": "machine,mounted\nM1,A\n",
        "routings.csv": "product,machine\nA,M1\nB,M1\n",
        "shifts.csv": f"shift,start,end,minutes\n{shifts}",
        "plant.toml": f"iterations = 2000\n{toml}",
    }
    folder.mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    write_orders(folder)
    return folder

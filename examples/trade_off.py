"""Design a beam that is both cheap and stiff, and choose one design from the trade-offs."""

from abc_optim import Categorical, Real, abc_pareto

# Young's modulus and the allowed stress in MPa, the density in kg/m³, and the price for each kg.
METALS = {"steel": (210e3, 160, 7850, 1.5), "aluminium": (70e3, 110, 2700, 3.2)}
LENGTH, LOAD = 2000, 3000  # a hollow beam is held at one end and loaded at the other; mm and N

bounds = {
    "height": Real(40, 200),
    "width": Real(30, 120),
    "wall": Real(2, 10, step=0.5),
    "metal": Categorical(list(METALS)),
}


def beam(x):
    """Return the two objectives, and how far the stress is above what the metal allows."""
    modulus, allowed, density, per_kg = METALS[x["metal"]]
    h, w, t = x["height"], x["width"], x["wall"]
    area = h * w - (h - 2 * t) * (w - 2 * t)
    inertia = (w * h**3 - (w - 2 * t) * (h - 2 * t) ** 3) / 12
    price = area * LENGTH * 1e-9 * density * per_kg
    sag = LOAD * LENGTH**3 / (3 * modulus * inertia)
    stress = LOAD * LENGTH * h / (2 * inertia)
    return (price, sag), stress - allowed


result = abc_pareto(beam, bounds, violations=True, maxfev=3000, n_points=12, rng=0)
for design, (price, sag) in zip(result.x, result.fun, strict=True):
    size = "{height:.0f} x {width:.0f} x {wall} mm in {metal}".format(**design)
    print(f"{price:6.2f} for a sag of {sag:5.2f} mm: {size}")

# The rows rise in price and fall in sag, so the first that is stiff enough is the cheapest.
row = (result.fun[:, 1] <= 3).argmax()
print("The cheapest of these with a sag of at most 3 mm:", result.x[row])

"""From flags to the layers of prices and of speed limits."""

from argparse import Namespace

from dispertio_jax import planning


def cost_layer_from(options: Namespace) -> planning.MapLayer | None:
    if not _is_given(options, "cost_layer", "cost_penalty"):
        return None
    penalty = {} if options.cost_penalty is None else {"cost_penalty": options.cost_penalty}
    return planning.load_layer(options.cost_layer, ros=options.ros, **penalty)


def speed_layer_from(options: Namespace, top_speed: float) -> planning.MapLayer | None:
    if not _is_given(options, "speed_layer", "speed_base", "speed_multiplier", "speed_percent"):
        return None
    if options.speed_base is None or options.speed_multiplier is None:
        raise ValueError("--speed-layer needs --speed-base and --speed-multiplier")
    return planning.load_speed_layer(
        options.speed_layer,
        base=options.speed_base,
        multiplier=options.speed_multiplier,
        percent_of=top_speed if options.speed_percent else None,
        ros=options.ros,
    )


def _is_given(options: Namespace, layer: str, *its_flags: str) -> bool:
    if getattr(options, layer, None):
        return True
    for flag in its_flags:
        if (value := getattr(options, flag, None)) is not None and value is not False:
            raise ValueError(f"--{flag} needs --{layer}".replace("_", "-"))
    return False

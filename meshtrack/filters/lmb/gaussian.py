"""A Gaussian over position and velocity, and the Kalman filter's steps on it."""

import math
from typing import Final

_TINY: Final = 1e-30  # keeps a determinant or a pivot above zero, whatever a peer has sent


class Gaussian:
    """The mean is (x, y, u, v), where u and v are the velocity. The rest is the covariance. Never changed."""

    def __init__(
        self, x: float, y: float, u: float, v: float,
        xx: float, xy: float, yy: float,
        xu: float, xv: float, yu: float, yv: float,
        uu: float, uv: float, vv: float,
    ) -> None:  # fmt: skip
        self.x, self.y, self.u, self.v = x, y, u, v
        self.xx, self.xy, self.yy = xx, xy, yy
        self.xu, self.xv, self.yu, self.yv = xu, xv, yu, yv
        self.uu, self.uv, self.vv = uu, uv, vv

    def predicted(self, t: float, intensity: float) -> "Gaussian":
        """After ``t`` seconds of white acceleration: F m, and F P F' + Q."""
        velocity_noise = intensity * t
        cross_noise = velocity_noise * t / 2
        position_noise = velocity_noise * t * t / 3
        xu, xv = self.xu + t * self.uu, self.xv + t * self.uv
        yu, yv = self.yu + t * self.uv, self.yv + t * self.vv
        return Gaussian(
            self.x + t * self.u, self.y + t * self.v, self.u, self.v,
            self.xx + t * (self.xu + xu) + position_noise,
            self.xy + t * (self.yu + xv),
            self.yy + t * (self.yv + yv) + position_noise,
            xu + cross_noise, xv, yu, yv + cross_noise,
            self.uu + velocity_noise, self.uv, self.vv + velocity_noise,
        )  # fmt: skip

    def mixed(self, other: "Gaussian", share: float) -> "Gaussian":
        """The mean and covariance of the mixture in which the other has this share."""
        own, both = 1 - share, share * (1 - share)
        x, y, u, v = other.x - self.x, other.y - self.y, other.u - self.u, other.v - self.v
        return Gaussian(
            self.x + share * x, self.y + share * y, self.u + share * u, self.v + share * v,
            own * self.xx + share * other.xx + both * x * x,
            own * self.xy + share * other.xy + both * x * y,
            own * self.yy + share * other.yy + both * y * y,
            own * self.xu + share * other.xu + both * x * u,
            own * self.xv + share * other.xv + both * x * v,
            own * self.yu + share * other.yu + both * y * u,
            own * self.yv + share * other.yv + both * y * v,
            own * self.uu + share * other.uu + both * u * u,
            own * self.uv + share * other.uv + both * u * v,
            own * self.vv + share * other.vv + both * v * v,
        )  # fmt: skip

    def shifted(self, x: float, y: float, u: float, v: float) -> "Gaussian":
        return Gaussian(
            self.x + x, self.y + y, self.u + u, self.v + v, self.xx, self.xy, self.yy,
            self.xu, self.xv, self.yu, self.yv, self.uu, self.uv, self.vv,
        )  # fmt: skip

    def distance(self, other: "Gaussian", slack: float) -> float:
        """The squared Mahalanobis distance between the means, with ``slack`` added to each variance."""
        a, b = self, other
        root = Gaussian(
            0.0, 0.0, 0.0, 0.0, a.xx + b.xx + slack, a.xy + b.xy, a.yy + b.yy + slack,
            a.xu + b.xu, a.xv + b.xv, a.yu + b.yu, a.yv + b.yv,
            a.uu + b.uu + slack, a.uv + b.uv, a.vv + b.vv + slack,
        ).root()  # fmt: skip
        offsets, total, first = [a.x - b.x, a.y - b.y, a.u - b.u, a.v - b.v], 0.0, 0
        for row in range(4):  # forward substitution
            for column in range(row):
                offsets[row] -= root[first + column] * offsets[column]
            offsets[row] /= root[first + row]
            total += offsets[row] * offsets[row]
            first += row + 1
        return total

    def root(self) -> list[float]:
        """The lower triangle of the covariance's Cholesky factor, row by row."""
        least = 1e-12 * (self.xx + self.yy + self.uu + self.vv) + _TINY
        a = math.sqrt(max(self.xx, least))
        b, d, g = self.xy / a, self.xu / a, self.xv / a
        c = math.sqrt(max(self.yy - b * b, least))
        e, h = (self.yu - d * b) / c, (self.yv - g * b) / c
        f = math.sqrt(max(self.uu - d * d - e * e, least))
        i = (self.uv - g * d - h * e) / f
        return [a, b, c, d, e, f, g, h, i, math.sqrt(max(self.vv - g * g - h * h - i * i, least))]


def from_root(x: float, y: float, u: float, v: float, root: list[float]) -> Gaussian:
    """The inverse of ``root``. A vague one is widened a little, or rounding could make it indefinite."""
    a, b, c, d, e, f, g, h, i, j = root
    xx, yy, uu, vv = a * a, b * b + c * c, d * d + e * e + f * f, g * g + h * h + i * i + j * j
    more = 1e-9 * (xx + yy + uu + vv)
    return Gaussian(
        x, y, u, v, xx + more, a * b, yy + more,
        a * d, a * g, b * d + c * e, b * g + c * h, uu + more, d * g + e * h + f * i, vv + more,
    )  # fmt: skip


class Innovation:
    """Where a Gaussian's detection is expected, under noise with this covariance: S = H P H' + R."""

    def __init__(self, prior: Gaussian, xx: float, xy: float, yy: float, weight: float) -> None:
        xx, xy, yy = prior.xx + xx, prior.xy + xy, prior.yy + yy
        determinant = max(xx * yy - xy * xy, _TINY)
        self.x, self.y = prior.x, prior.y
        self.xx, self.xy, self.yy = yy / determinant, -xy / determinant, xx / determinant  # of the inverse
        self._peak = weight / (2 * math.pi * math.sqrt(determinant))

    def density(self, x: float, y: float) -> float:
        """Times the weight."""
        x, y = x - self.x, y - self.y
        distance = abs(self.xx * x * x + 2 * self.xy * x * y + self.yy * y * y)
        return self._peak * math.exp(-distance / 2) if distance < 100 else 0.0


class Correction:
    """One Kalman update from several detections, each with its probability (Bar-Shalom and Tse, 1975).

    With the pull p = S^-1 (z - H m) and C = P H', the mixture's mean is m + C E[p], and its covariance is
    P + C (Cov[p] - E[S^-1]) C'. So only sums over 2 by 2 terms are kept.
    """

    def __init__(self) -> None:
        self.weight = 0.0
        self._x, self._y, self._xx, self._xy, self._yy = 0.0, 0.0, 0.0, 0.0, 0.0

    def add(self, innovation: Innovation, x: float, y: float, weight: float) -> None:
        x, y = x - innovation.x, y - innovation.y
        pull_x, pull_y = innovation.xx * x + innovation.xy * y, innovation.xy * x + innovation.yy * y
        self.weight += weight
        self._x += weight * pull_x
        self._y += weight * pull_y
        self._xx += weight * (pull_x * pull_x - innovation.xx)
        self._xy += weight * (pull_x * pull_y - innovation.xy)
        self._yy += weight * (pull_y * pull_y - innovation.yy)

    def applied(self, p: Gaussian, missed: float) -> Gaussian:
        """To a prior that also went undetected with this weight."""
        if self.weight < _TINY:
            return p
        total = self.weight + missed
        x, y = self._x / total, self._y / total
        xx, xy, yy = self._xx / total - x * x, self._xy / total - x * y, self._yy / total - y * y
        # The rows of C times that 2 by 2 matrix.
        x1, x2 = p.xx * xx + p.xy * xy, p.xx * xy + p.xy * yy
        y1, y2 = p.xy * xx + p.yy * xy, p.xy * xy + p.yy * yy
        u1, u2 = p.xu * xx + p.yu * xy, p.xu * xy + p.yu * yy
        v1, v2 = p.xv * xx + p.yv * xy, p.xv * xy + p.yv * yy
        return Gaussian(
            p.x + p.xx * x + p.xy * y, p.y + p.xy * x + p.yy * y,
            p.u + p.xu * x + p.yu * y, p.v + p.xv * x + p.yv * y,
            abs(p.xx + x1 * p.xx + x2 * p.xy), p.xy + x1 * p.xy + x2 * p.yy,
            abs(p.yy + y1 * p.xy + y2 * p.yy),
            p.xu + x1 * p.xu + x2 * p.yu, p.xv + x1 * p.xv + x2 * p.yv,
            p.yu + y1 * p.xu + y2 * p.yu, p.yv + y1 * p.xv + y2 * p.yv,
            abs(p.uu + u1 * p.xu + u2 * p.yu), p.uv + u1 * p.xv + u2 * p.yv,
            abs(p.vv + v1 * p.xv + v2 * p.yv),
        )  # fmt: skip

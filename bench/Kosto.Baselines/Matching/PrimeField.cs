using System.Numerics;

namespace Kosto.Baselines.Matching;

/// <summary>
/// Arithmetic modulo a prime, held in doubles so that a matrix product runs on the processor's vector units.
/// </summary>
internal static class PrimeField
{
    /// <summary>The largest prime below 2^23.</summary>
    public const int Prime = 8_388_593;

    /// <summary>This many products of two residues add up to less than 2^53, so their sum is exact.</summary>
    public const int MaxTerms = 64;

    private const double Reciprocal = 1.0 / Prime;

    /// <summary>
    /// The residue of least magnitude, give or take one modulus. A multiple of the prime becomes exactly zero.
    /// </summary>
    public static double Reduce(double value) => value - (Math.Round(value * Reciprocal) * Prime);

    public static Vector<double> Reduce(Vector<double> value) =>
        value - (Vector.Round(value * Reciprocal) * (double)Prime);

    public static double Invert(double value) =>
        Reduce((double)BigInteger.ModPow(((long)value + Prime) % Prime, Prime - 2, Prime));
}

using System.Numerics;
using Kosto.DevChain.Execution;

namespace Kosto.Simulation.Tests.Chains;

/// <summary>The embedded chain's own arithmetic, on which every balance in a run rests.</summary>
public sealed class WordOperationsTests
{
    private static readonly BigInteger Modulus = BigInteger.One << 256;

    private static readonly Dictionary<byte, Func<BigInteger, BigInteger, BigInteger>> Definitions = new()
    {
        [0x01] = (a, b) => a + b,
        [0x03] = (a, b) => Modulus + a - b,
        [0x10] = (a, b) => a < b ? 1 : 0,
        [0x11] = (a, b) => a > b ? 1 : 0,
        [0x14] = (a, b) => a == b ? 1 : 0,
        [0x16] = (a, b) => a & b,
        [0x17] = (a, b) => a | b,
        [0x1b] = (a, b) => b << (int)BigInteger.Min(a, 256),
        [0x1c] = (a, b) => b >> (int)BigInteger.Min(a, 256),
    };

    [Fact]
    public void Apply_WordsAroundEveryCarry_AgreesWithBigIntegers()
    {
        int[] bits = [0, 6, 7, 8, 64, 127, 128, 129, 255];
        List<BigInteger> words = [Modulus - 1, Modulus / 3, Modulus / 7, 200, .. bits.SelectMany(bit => Enumerable.Range(-1, 3).Select(step => (BigInteger.One << bit) + step))];
        var covered = Enumerable.Range(0, 256).Select(code => (byte)code).Where(WordOperations.Covers).ToList();

        Assert.Equal(Definitions.Keys, covered);
        Assert.All(
            from instruction in covered from a in words from b in words select (instruction, a, b),
            each => Assert.Equal(Word(Definitions[each.instruction](each.a, each.b) % Modulus), WordOperations.Apply(each.instruction, Word(each.a), Word(each.b))));
    }

    private static byte[] Word(BigInteger number) => StateView.ToWord(number.ToByteArray(isUnsigned: true, isBigEndian: true)).ToArray();
}

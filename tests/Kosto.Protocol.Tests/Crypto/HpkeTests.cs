using System.Security.Cryptography;
using Kosto.Core.Crypto;

namespace Kosto.Protocol.Tests.Crypto;

public sealed class HpkeTests
{
    // RFC 9180, appendix A.3.1, sequence number 0.
    private static readonly byte[] Info = Convert.FromHexString("4f6465206f6e2061204772656369616e2055726e");
    private static readonly byte[] SkEm = Convert.FromHexString("4995788ef4b9d6132b249ce59a77281493eb39af373d236a1fe415cb0c2d7beb");
    private static readonly byte[] SkRm = Convert.FromHexString("f3ce7fdae57e1a310d87f1ebbde6f328be0a99cdbcadf4d6589cf29de4b8ffd2");
    private static readonly byte[] PkRm = Convert.FromHexString(
        "04fe8c19ce0905191ebc298a9245792531f26f0cece2460639e8bc39cb7f706a826a779b4cf969b8a0e539c7f62fb3d30ad6aa8f80e30f1d128aafd68a2ce72ea0");

    private static readonly byte[] Aad = Convert.FromHexString("436f756e742d30");
    private static readonly byte[] Plaintext = Convert.FromHexString("4265617574792069732074727574682c20747275746820626561757479");
    private static readonly byte[] EncAndCiphertext = Convert.FromHexString(
        "04a92719c6195d5085104f469a8b9814d5838ff72b60501e2c4466e5e67b325ac98536d7b61a1af4b78e5b7f951c0900be863c403ce65c9bfcb9382657222d18c4"
        + "5ad590bb8baa577f8619db35a36311226a896e7342a6d836d8b7bcd2f20b6c7f9076ac232e3ab2523f39513434");

    [Fact]
    public void Seal_RfcVector_GivesItsBytes()
    {
        using var ephemeral = Key(SkEm);

        Assert.Equal(EncAndCiphertext, Hpke.Seal(PkRm, Info, Aad, Plaintext, ephemeral));
    }

    [Fact]
    public void Open_RfcVector_GivesItsPlaintext()
    {
        using var recipient = Key(SkRm);

        Assert.Equal(PkRm, P256.PublicKeyOf(recipient));
        Assert.Equal(Plaintext, Hpke.Open(recipient, Info, Aad, EncAndCiphertext));
    }

    [Fact]
    public void Open_AnyByteChangedOrCut_GivesNull()
    {
        using var recipient = Key(SkRm);
        for (var i = 0; i < EncAndCiphertext.Length; i++)
        {
            var changed = EncAndCiphertext.ToArray();
            changed[i] ^= 1;

            Assert.Null(Hpke.Open(recipient, Info, Aad, changed));
            Assert.Null(Hpke.Open(recipient, Info, Aad, EncAndCiphertext.AsSpan(..i)));
        }
    }

    [Fact]
    public void Open_OtherKeyInfoOrAad_GivesNull()
    {
        using var recipient = Key(SkRm);
        using var other = Key(SkEm);

        Assert.Null(Hpke.Open(other, Info, Aad, EncAndCiphertext));
        Assert.Null(Hpke.Open(recipient, [], Aad, EncAndCiphertext));
        Assert.Null(Hpke.Open(recipient, Info, [], EncAndCiphertext));
    }

    [Fact]
    public void Seal_Twice_UsesFreshEphemeralKeys()
    {
        using var recipient = Key(SkRm);

        var (first, second) = (Hpke.Seal(PkRm, Info, Aad, Plaintext, Entropy.System), Hpke.Seal(PkRm, Info, Aad, Plaintext, Entropy.System));

        Assert.NotEqual(first[..P256.PublicKeySize], second[..P256.PublicKeySize]);
        Assert.Equal(Plaintext, Hpke.Open(recipient, Info, Aad, second));
    }

    private static ECDiffieHellman Key(byte[] scalar) => ECDiffieHellman.Create(P256.FromScalar(scalar));
}

using System.Security.Cryptography;
using System.Text;
using System.Text.Json.Nodes;
using Kosto.Payments.Signing;
using Kosto.Payments.Wallets;
using Nethereum.KeyStore;

namespace Kosto.Payments.Tests.Wallets;

public sealed class KeystoreTests
{
    // The key, password and values of the two test vectors in the Web3 Secret Storage Definition.
    private const string VectorKey = "7a28b5ba57c53603b0b07b56bba752f7784bf506fa95edc395f5cf6c7514fe9d";
    private const string VectorPassword = "testpassword";

    private static readonly Account Holder = new(new Secret(Convert.FromHexString(VectorKey)));

    private static readonly string Pbkdf2Vector = Compose(
        "pbkdf2", """ "c": 262144, "prf": "hmac-sha256" """, "ae3cd4e7013836a3df6bd7241b12db061dbe2c6785853cce422d148a624ce0bd", "6087dab2f9fdbbfaddc31a909735c1e6",
        "5318b4d5bcd28de64ee5559e671353e16f075ecae9f99c7a79a38af5f869aa46", "517ead924a9d0dc3124507e3393d175ce3ff7c1e96529c6c555ce9e51205e9b2");

    private static readonly string ScryptVector = Compose(
        "scrypt", """ "n": 262144, "r": 1, "p": 8 """, "ab0c7876052600dd703518d6fc3fe8984592145b591fc8fb5c6d43190334ba19", "83dbcc02d8ccb40e466191a123791e0e",
        "d172bf743a674da9cdad04534d56926ef8358534d458fffccd4e6ad2fbde479c", "2103ac29920d71da29f15d75b4a16dbe95cfd7ff8faea1056c33131d846e3097");

    [Fact]
    public void Unlock_TheSpecificationsVectors_GivesTheirKey() =>
        Assert.All([Pbkdf2Vector, ScryptVector], vector => Assert.Equal(Holder.Key, Keystore.Parse(vector, "vector").Unlock(VectorPassword).Key));

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Encrypt_AtEitherCost_IsReadByAnotherWallet(bool standard)
    {
        var text = Keystore.Encrypt(Holder, "pässword ", standard ? KeystoreCost.Standard : KeystoreCost.Development, Entropy.System);
        Assert.Equal(VectorKey, Convert.ToHexStringLower(new KeyStoreService().DecryptKeyStoreFromJson("pässword ", text)));
        Assert.Equal(standard ? 262144 : null, (int?)JsonNode.Parse(text)["crypto"]["kdfparams"]["n"]);
        Assert.Equal(4, Guid.Parse((string)JsonNode.Parse(text)["id"]).Version);
    }

    [Fact]
    public void Unlock_KeyStoredWithoutItsLeadingZero_IsPadded()
    {
        var (key, iv) = (Convert.FromHexString(VectorKey)[1..], new byte[16]);
        var derived = Rfc2898DeriveBytes.Pbkdf2("p"u8, [1], 1, HashAlgorithmName.SHA256, 32);
        var ciphertext = new Nethereum.KeyStore.Crypto.KeyStoreCrypto().GenerateAesCtrCipher(iv, derived[..16], key);
        var text = Compose(
            "pbkdf2", """ "c": 1, "prf": "hmac-sha256" """, "01", Convert.ToHexString(iv), Hex.Prefixed(ciphertext), Keccak.Of([.. derived[16..], .. ciphertext]).ToString());
        Assert.Equal([0, .. key], Keystore.Parse(text, "old").Unlock("p").Key.Bytes.ToArray());
    }

    [Theory]
    [InlineData("\"n\": 262144", "\"n\": 16777216", KostoError.LimitExceeded, "1 GiB")]
    [InlineData("\"n\": 262144", "\"n\": 4611686018427387904", KostoError.LimitExceeded, "1 GiB")]
    [InlineData("\"p\": 8", "\"p\": 256", KostoError.LimitExceeded, "n * r * p")]
    [InlineData("\"n\": 262144", "\"n\": 1000", KostoError.InvalidInput, "crypto.kdfparams.n")]
    [InlineData("\"r\": 1", "\"r\": 0", KostoError.InvalidInput, "crypto.kdfparams.r")]
    [InlineData("\"c\": 262144", "\"c\": 2e9", KostoError.LimitExceeded, "rounds")]
    [InlineData("\"dklen\": 32", "\"dklen\": 16", KostoError.InvalidInput, "dklen")]
    [InlineData("sha256", "sha512", KostoError.InvalidInput, "prf")]
    [InlineData("\"scrypt\"", "\"argon2\"", KostoError.InvalidInput, "scrypt or pbkdf2")]
    [InlineData("\"scrypt\"", "\"\\ud800\"", KostoError.InvalidInput, "JSON")]
    [InlineData("128-ctr", "128-cbc", KostoError.InvalidInput, "aes-128-ctr")]
    [InlineData("83dbcc02", "83dbcc0", KostoError.InvalidInput, "crypto.cipherparams.iv")]
    [InlineData("\"version\": 3", "\"version\": 4", KostoError.InvalidInput, "version")]
    [InlineData("\"version\": 3,", "\"version\": 3", KostoError.InvalidInput, "line 1")]
    public void Parse_BadOrCostlyField_IsRefusedByName(string field, string replacement, KostoError kind, string cause)
    {
        var text = (ScryptVector.Contains(field) ? ScryptVector : Pbkdf2Vector).Replace(field, replacement);
        var error = Assert.Throws<KostoException>(() => Keystore.Parse(text, "key.json"));
        Assert.Equal(kind, error.Error);
        Assert.Contains(cause, error.Message);
    }

    [Fact]
    public void Unlock_AnyOneCharacterChanged_GivesTheRightKeyOrAClearError()
    {
        var text = Keystore.Encrypt(Holder, "p", KeystoreCost.Development, Entropy.System);
        for (var i = 0; i < text.Length; i++)
        {
            var changed = new StringBuilder(text) { [i] = text[i] == '1' ? '2' : '1' }.ToString();
            var error = Record.Exception(() => Assert.Equal(Holder.Key, Keystore.Parse(changed, "key.json").Unlock("p").Key));
            Assert.True(error is null or KostoException, $"{error}");
        }
    }

    private static string Compose(string kdf, string cost, string salt, string iv, string ciphertext, string mac) =>
        $$"""
        { "version": 3, "crypto": { "kdf": "{{kdf}}", "kdfparams": { {{cost}}, "dklen": 32, "salt": "{{salt}}" },
          "cipher": "aes-128-ctr", "cipherparams": { "iv": "{{iv}}" }, "ciphertext": "{{ciphertext}}", "mac": "{{mac}}" } }
        """;
}

using System.Security.Cryptography;
using System.Text.Json;
using System.Text.Json.Nodes;
using Kosto.Core.Text;
using Kosto.Payments.Signing;
using Kosto.Payments.Wallets.Unicode;
using Nethereum.KeyStore.Crypto;

namespace Kosto.Payments.Wallets;

/// <summary>
/// A private key under a password, in version 3 of the Web3 Secret Storage Definition, which other Ethereum wallets
/// read and write.
/// </summary>
internal sealed class Keystore
{
    private const int Version = 3;
    private const string Cipher = "aes-128-ctr";
    private const int BlockBytes = 16;

    private static readonly JsonDocumentOptions Lenient = new()
    {
        AllowTrailingCommas = true,
        CommentHandling = JsonCommentHandling.Skip,
        AllowDuplicateProperties = false,
    };

    private readonly string _fileName;
    private readonly KeyDerivation _derivation;
    private readonly byte[] _iv;
    private readonly byte[] _ciphertext;
    private readonly byte[] _mac;

    private Keystore(KeystoreFields root)
    {
        if (root.Number("version") != Version)
        {
            throw root.Invalid("version", $"{Version}");
        }

        var crypto = root.Object("crypto");
        if (!crypto.Is("cipher", Cipher))
        {
            throw crypto.Invalid("cipher", Cipher);
        }

        _fileName = root.FileName;
        _iv = crypto.Object("cipherparams").Bytes("iv", BlockBytes, BlockBytes);
        _derivation = KeyDerivation.Parse(crypto);

        // Early versions of geth dropped a key's leading zeros.
        _ciphertext = crypto.Bytes("ciphertext", min: BlockBytes, max: Secret.Size);
        _mac = crypto.Bytes("mac", Hash.Size, Hash.Size);
        if (root.Has("address"))
        {
            Address = new Address(root.Bytes("address", Core.Values.Address.Size, Core.Values.Address.Size));
        }
    }

    /// <summary>
    /// What the file says, which only <see cref="Unlock"/> can confirm. The format lets it be left out.
    /// </summary>
    public Address? Address { get; }

    /// <param name="fileName">Names the file in errors.</param>
    public static Keystore Parse(string text, string fileName)
    {
        var shown = Printable.Line(fileName);
        try
        {
            using var document = JsonDocument.Parse(text, Lenient);
            return document.RootElement.ValueKind == JsonValueKind.Object
                ? new Keystore(new KeystoreFields(document.RootElement, shown))
                : throw new JsonException();
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            // The parser's own message quotes the text.
            var place = error is JsonException { LineNumber: { } line } ? $", line {line + 1}" : "";
            throw new KostoException(
                KostoError.InvalidInput,
                $"{shown}{place}: a keystore is one JSON object with no field twice, and this is not.",
                "Check that the whole file was copied.");
        }
    }

    /// <summary>The text of a new keystore file.</summary>
    public static string Encrypt(Account account, string password, KeystoreCost cost, Entropy entropy)
    {
        var derivation = KeyDerivation.For(cost, entropy.NewSalt().ToArray());
        var iv = new byte[BlockBytes];
        entropy.Fill(iv);
        var id = NewUuid(entropy);
        var key = derivation.Derive(password);
        var ciphertext = ApplyCipher(key, iv, account.Key.Bytes.ToArray());
        var json = new JsonObject
        {
            ["version"] = Version,
            ["id"] = id.ToString(),
            ["address"] = Convert.ToHexStringLower(account.Address.ToArray()),
            ["crypto"] = new JsonObject
            {
                ["cipher"] = Cipher,
                ["cipherparams"] = new JsonObject { ["iv"] = Convert.ToHexStringLower(iv) },
                ["ciphertext"] = Convert.ToHexStringLower(ciphertext),
                ["kdf"] = derivation.Name,
                ["kdfparams"] = derivation.ToJson(),
                ["mac"] = Mac(key, ciphertext).ToString(),
            },
        };
        return $"{json}\n";
    }

    public Account Unlock(string password)
    {
        var key = FindKey(password) ?? throw new KostoException(
            KostoError.Unauthorized,
            $"The password does not open {_fileName}.",
            "Check the password. If it is right, the file is damaged.");
        var leadingZeros = new byte[Secret.Size - _ciphertext.Length];
        var account = new Account(new Secret([.. leadingZeros, .. ApplyCipher(key, _iv, _ciphertext)]));

        // The MAC covers neither the IV nor the address, so a change to either shows only here.
        if (Address is not null && Address != account.Address)
        {
            throw new KostoException(
                KostoError.IntegrityFailure,
                $"The key in {_fileName} is not that of the address which the file names.",
                "Restore the file from a backup.");
        }

        return account;
    }

    /// <summary>A random UUID, with its version and variant bits (RFC 9562, 5.4).</summary>
    private static Guid NewUuid(Entropy entropy)
    {
        var bytes = new byte[16];
        entropy.Fill(bytes);
        bytes[6] = (byte)((bytes[6] & 0x0F) | 0x40);
        bytes[8] = (byte)((bytes[8] & 0x3F) | 0x80);
        return new Guid(bytes, bigEndian: true);
    }

    private static Hash Mac(byte[] key, byte[] ciphertext) => Keccak.Of([.. key.AsSpan(BlockBytes), .. ciphertext]);

    private static byte[] ApplyCipher(byte[] key, byte[] iv, byte[] input) =>
        new KeyStoreCrypto().GenerateAesCtrCipher(iv, key[..BlockBytes], input);

    /// <summary>
    /// The format does not say how a password is encoded. Kosto and geth take it as it is typed, and ethers normalizes
    /// it first.
    /// </summary>
    private byte[]? FindKey(string password) => new[] { password, Nfkc.Normalize(password) }
        .Distinct()
        .Select(_derivation.Derive)
        .FirstOrDefault(key => CryptographicOperations.FixedTimeEquals(Mac(key, _ciphertext).ToArray(), _mac));
}

using System.Security.Cryptography;
using System.Text;
using System.Text.Json.Nodes;
using Nethereum.KeyStore.Crypto;

namespace Kosto.Payments.Wallets;

/// <summary>
/// How a keystore's password becomes its key. A file chooses the cost, so that is bounded before any work is done.
/// </summary>
internal abstract record KeyDerivation(byte[] Salt)
{
    /// <summary>
    /// Only the first 32 bytes are ever used, and both functions give the same ones whatever length is asked for.
    /// </summary>
    private const int KeyBytes = 32;

    public abstract string Name { get; }

    public static KeyDerivation For(KeystoreCost cost, byte[] salt) =>
        cost == KeystoreCost.Development ? new Pbkdf2(salt, Rounds: 1) : new Scrypt(salt, N: 1 << 18, R: 8, P: 1);

    public static KeyDerivation Parse(KeystoreFields crypto)
    {
        var fields = crypto.Object("kdfparams");
        if (fields.Number("dklen") < KeyBytes)
        {
            throw fields.Invalid("dklen", $"at least {KeyBytes}");
        }

        if (crypto.Is("kdf", "scrypt"))
        {
            return Scrypt.Read(fields);
        }

        return crypto.Is("kdf", "pbkdf2") ? Pbkdf2.Read(fields) : throw crypto.Invalid("kdf", "scrypt or pbkdf2");
    }

    public byte[] Derive(string password) => Derive(Encoding.UTF8.GetBytes(password));

    public virtual JsonObject ToJson() => new() { ["dklen"] = KeyBytes, ["salt"] = Convert.ToHexStringLower(Salt) };

    protected abstract byte[] Derive(byte[] password);

    private static KostoException TooCostly(KeystoreFields fields, string limit) => new(
        KostoError.LimitExceeded,
        $"{fields.FileName} would take too long to open: the limit is {limit}.",
        "Export the key again with its wallet's standard settings.");

    private sealed record Scrypt(byte[] Salt, int N, int R, int P) : KeyDerivation(Salt)
    {
        private const long MaxMemoryBytes = 1 << 30;
        private const long MaxWork = 1 << 25;
        private const int MaxFactor = 256;

        public override string Name => "scrypt";

        public static Scrypt Read(KeystoreFields fields)
        {
            var n = fields.Number("n");
            var r = fields.Number("r");
            var p = fields.Number("p");
            if (n < 2 || !long.IsPow2(n))
            {
                throw fields.Invalid("n", "a power of two");
            }

            // The factors are checked first, so that their product cannot overflow.
            if (r > MaxFactor || p > MaxFactor || n > MaxMemoryBytes / 128 / r || n * r * p > MaxWork)
            {
                var limit = $"1 GiB of memory, {MaxWork} for n * r * p, and {MaxFactor} for each of r and p";
                throw TooCostly(fields, limit);
            }

            return new Scrypt(fields.Bytes("salt"), (int)n, (int)r, (int)p);
        }

        public override JsonObject ToJson()
        {
            var json = base.ToJson();
            json["n"] = N;
            json["r"] = R;
            json["p"] = P;
            return json;
        }

        // RFC 7914 asks for N < 2^(16r), which the format's own test vector breaks, so that is not checked.
        protected override byte[] Derive(byte[] password) =>
            new KeyStoreCrypto().GenerateDerivedScryptKey(password, Salt, N, R, P, KeyBytes, checkRandN: false);
    }

    private sealed record Pbkdf2(byte[] Salt, int Rounds) : KeyDerivation(Salt)
    {
        private const int MaxRounds = 20_000_000;
        private const string Prf = "hmac-sha256";

        public override string Name => "pbkdf2";

        public static Pbkdf2 Read(KeystoreFields fields)
        {
            if (!fields.Is("prf", Prf))
            {
                throw fields.Invalid("prf", Prf);
            }

            var rounds = fields.Number("c");
            if (rounds > MaxRounds)
            {
                throw TooCostly(fields, $"{MaxRounds} rounds");
            }

            return new Pbkdf2(fields.Bytes("salt"), (int)rounds);
        }

        public override JsonObject ToJson()
        {
            var json = base.ToJson();
            json["c"] = Rounds;
            json["prf"] = Prf;
            return json;
        }

        protected override byte[] Derive(byte[] password) =>
            Rfc2898DeriveBytes.Pbkdf2(password, Salt, Rounds, HashAlgorithmName.SHA256, KeyBytes);
    }
}

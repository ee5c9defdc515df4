namespace Kosto.Payments.Wallets;

/// <summary>How much work one guess at a new keystore's password takes.</summary>
internal enum KeystoreCost
{
    /// <summary>scrypt with N = 2^18, r = 8 and p = 1, as in geth: 256 MiB of memory.</summary>
    Standard,

    /// <summary>One round of PBKDF2. It opens at once and protects nothing, so it is for development chains.</summary>
    Development,
}

using System.Text;
using Kosto.Core.Text;
using Kosto.Payments.Signing;
using Kosto.Storage;
using Kosto.Storage.Files;

namespace Kosto.Payments.Wallets;

/// <summary>
/// Wallets by name, each an owner-only keystore <c>NAME.json</c>. Nothing here overwrites or deletes one.
/// </summary>
internal sealed class WalletFolder(string folder, Entropy? entropy = null)
{
    /// <summary>Shorter than a private key in hex, which must never become a file's name.</summary>
    public const int MaxNameChars = 48;

    private const string Extension = ".json";

    private readonly Entropy _entropy = entropy ?? Entropy.System;

    public string PathOf(string name)
    {
        if (IsName(name))
        {
            return Path.Combine(folder, name + Extension);
        }

        var shown = name.Length > MaxNameChars ? $"A text of {name.Length} characters" : $"'{Printable.Line(name)}'";
        throw new KostoException(
            KostoError.InvalidInput,
            $"{shown} cannot name a wallet.",
            $"Use up to {MaxNameChars} letters, digits, '-', '_' and '.', starting with a letter or digit.");
    }

    public bool Contains(string name) => File.Exists(PathOf(name));

    public IReadOnlyList<string> Names() => StoreErrors.Guard(folder, ListNames);

    public Account Create(string name, string password, KeystoreCost cost = KeystoreCost.Standard) =>
        Import(name, NewAccount(), password, cost);

    public Account Import(string name, Account account, string password, KeystoreCost cost = KeystoreCost.Standard)
    {
        var isSaved = TrySave(name, account, password, cost);
        if (!isSaved)
        {
            throw new KostoException(
                KostoError.Conflict,
                $"The wallet '{name}' already exists.",
                "Choose another name. Kosto never overwrites a key.");
        }

        return account;
    }

    public Account Open(string name, string password) => Read(name).Unlock(password);

    /// <summary>Processes that call this at once all get the same account.</summary>
    public Account OpenOrCreate(string name, string password, KeystoreCost cost = KeystoreCost.Standard)
    {
        var account = NewAccount();
        return TrySave(name, account, password, cost) ? account : Open(name, password);
    }

    /// <summary>Needs no password.</summary>
    public Address AddressOf(string name) => Read(name).Address ?? throw new KostoException(
        KostoError.InvalidInput,
        $"The keystore of the wallet '{name}' does not name its address.",
        "Import it under another name with `kosto wallet import`, which adds the address.");

    private static bool IsName(string name) =>
        name.Length is > 0 and <= MaxNameChars
        && char.IsLetterOrDigit(name[0])
        && name.All(letter => char.IsLetterOrDigit(letter) || letter is '-' or '_' or '.');

    private List<string> ListNames()
    {
        var paths = Directory.Exists(folder) ? Directory.GetFiles(folder, "*" + Extension) : [];
        var names = paths.Select(path => Path.GetFileNameWithoutExtension(path));
        return [.. names.Where(IsName).Order(StringComparer.Ordinal)];
    }

    private Account NewAccount() => new(_entropy.NewSecret());

    /// <returns>False if the name is taken.</returns>
    private bool TrySave(string name, Account account, string password, KeystoreCost cost)
    {
        if (Contains(name))
        {
            return false;
        }

        var keystore = Keystore.Encrypt(account, password, cost, _entropy);
        return AtomicFile.TryCreate(PathOf(name), Encoding.UTF8.GetBytes(keystore));
    }

    private Keystore Read(string name) => Contains(name)
        ? KeyFile.ReadKeystore(PathOf(name))
        : throw new KostoException(
            KostoError.NotFound,
            $"There is no wallet '{name}' in {Printable.Line(folder)}.",
            $"Make it with `kosto wallet create {name}`, or see `kosto wallet list`.");
}

using System.Text;
using Kosto.Payments.Wallets;

namespace Kosto.Payments.Tests.Wallets;

public sealed class WalletFolderTests : IDisposable
{
    private const KeystoreCost Cheap = KeystoreCost.Development;

    private readonly TempFolder _folder = new();

    private WalletFolder Wallets => new(_folder["wallets"]);

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void Create_NewName_IsListedPrivateAndOpensWithItsPasswordAlone()
    {
        Assert.Empty(Wallets.Names());
        var account = Wallets.Create("main", "secret", Cheap);
        Assert.Equal(["main"], Wallets.Names());
        Assert.Equal(account.Address, Wallets.AddressOf("main"));
        Assert.Equal(account.Key, Wallets.Open("main", "secret").Key);
        Assert.Equal(KostoError.Unauthorized, Assert.Throws<KostoException>(() => Wallets.Open("main", "Secret")).Error);
        Assert.Equal(KostoError.NotFound, Assert.Throws<KostoException>(() => Wallets.Open("other", "secret")).Error);
        Assert.All([_folder["wallets"], Assert.Single(Directory.GetFiles(_folder["wallets"]))], Modes.AssertOwnerOnly);
    }

    [Fact]
    public void Create_TakenName_KeepsTheFirstKey()
    {
        var first = Wallets.Create("main", "", Cheap);
        Assert.Equal(KostoError.Conflict, Assert.Throws<KostoException>(() => Wallets.Create("main", "", Cheap)).Error);
        Assert.Equal(first.Key, Wallets.Open("main", "").Key);
    }

    [Fact]
    public async Task OpenOrCreate_ByManyAtOnce_GivesOneAccount()
    {
        var addresses = await Task.WhenAll(Enumerable.Range(0, 16).Select(_ => Task.Run(() => Wallets.OpenOrCreate("main", "", Cheap).Address)));
        Assert.Equal([Wallets.AddressOf("main")], addresses.Distinct());
    }

    [Theory]
    [InlineData("")]
    [InlineData("../main")]
    [InlineData("a/b")]
    [InlineData(".hidden")]
    [InlineData("a\u001b[2J")]
    public void Create_NameThatIsNoPlainFileName_IsRefused(string name)
    {
        Assert.Equal(KostoError.InvalidInput, Assert.Throws<KostoException>(() => Wallets.Create(name, "", Cheap)).Error);
        Assert.Empty(Directory.GetFileSystemEntries(_folder.Path));
    }

    [Theory]
    [InlineData("utf-8")]
    [InlineData("utf-16")]
    [InlineData("utf-16BE")]
    public void Read_FilesAsWindowsSavesThem_GiveTheKey(string encoding)
    {
        var account = Wallets.Create("main", " pass wörd ", Cheap);
        Save("keystore", File.ReadAllText(Wallets.PathOf("main")).Replace("\"crypto\"", "\"Crypto\""));
        Save("password", " pass wörd \n");
        Save("hex", $" 0x{Convert.ToHexString(account.Key.Bytes)}\n\n");
        Assert.Equal(account.Key, KeyFile.Read(_folder["keystore"], () => KeyFile.ReadPassword(_folder["password"])).Key);
        Assert.Equal(account.Key, KeyFile.Read(_folder["hex"], () => throw new InvalidOperationException()).Key);

        void Save(string name, string text) => File.WriteAllText(_folder[name], text.ReplaceLineEndings("\r\n"), Encoding.GetEncoding(encoding));
    }

    [Fact]
    public void ReadPassword_EmptyFileAsAFailedExportLeaves_IsRefusedUnlikeAnEmptyLine()
    {
        File.WriteAllText(_folder["nothing"], "");
        File.WriteAllText(_folder["line"], "\n");
        Assert.Equal(KostoError.InvalidInput, Assert.Throws<KostoException>(() => KeyFile.ReadPassword(_folder["nothing"])).Error);
        Assert.Equal("", KeyFile.ReadPassword(_folder["line"]));
    }

    [Fact]
    public void Read_MisplacedKeyOrWrongFile_IsRefusedWithoutShowingTheKey()
    {
        var key = new string('7', 64);
        File.WriteAllText(_folder["cut"], key[1..]);
        File.WriteAllText(_folder["json"], $"{{ x{key} }}");
        File.WriteAllBytes(_folder["large"], new byte[KeyFile.MaxBytes + 1]);
        Assert.All([key, "", _folder.Path, _folder["cut"], _folder["json"], _folder["large"]], path => AssertDiscreet(() => KeyFile.Read(path, () => "")));
        AssertDiscreet(() => Wallets.Open(key, ""));

        static void AssertDiscreet(Func<object> read) => Assert.DoesNotContain("77777777", Assert.Throws<KostoException>(read).ToString());
    }
}

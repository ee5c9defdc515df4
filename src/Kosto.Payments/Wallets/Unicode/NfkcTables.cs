namespace Kosto.Payments.Wallets.Unicode;

/// <summary>The Unicode data in <c>nfkc.txt</c>, which is read only when a password needs it.</summary>
internal sealed class NfkcTables
{
    private static readonly Lazy<NfkcTables> Loaded = new(() => new NfkcTables());

    private NfkcTables()
    {
        var resource = typeof(NfkcTables).Assembly.GetManifestResourceStream("nfkc.txt")
            ?? throw new InvalidOperationException("nfkc.txt is not embedded.");
        using var reader = new StreamReader(resource);
        var text = reader.ReadToEnd();
        var lines = text.Split('\n', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);
        foreach (var line in lines.Where(line => line[0] != '#'))
        {
            var numbers = line.Split(' ').Skip(1).Select(hex => Convert.ToInt32(hex, 16)).ToArray();
            switch (line[0])
            {
                case 'C':
                    CombiningClasses[numbers[0]] = numbers[1];
                    break;
                case 'D':
                    Decompositions[numbers[0]] = numbers[1..];
                    break;
                default:
                    Compositions[(numbers[1], numbers[2])] = numbers[0];
                    break;
            }
        }
    }

    public static NfkcTables Instance => Loaded.Value;

    public Dictionary<int, int> CombiningClasses { get; } = [];

    public Dictionary<int, int[]> Decompositions { get; } = [];

    public Dictionary<(int First, int Second), int> Compositions { get; } = [];
}

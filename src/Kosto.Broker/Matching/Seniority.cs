namespace Kosto.Broker;

/// <summary>A total order of requests, oldest first.</summary>
internal readonly record struct Seniority(long ArrivedAt, long Sequence) : IComparable<Seniority>
{
    public int CompareTo(Seniority other) => ArrivedAt != other.ArrivedAt ? ArrivedAt.CompareTo(other.ArrivedAt) : Sequence.CompareTo(other.Sequence);

    public bool IsBefore(Seniority other) => CompareTo(other) < 0;
}

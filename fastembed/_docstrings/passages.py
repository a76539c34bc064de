"""Passages that several docstrings share: parameters, attributes, example data and references."""

PASSAGES = {
    "n_components": """
        n_components : int, default=2
            The number of axes of the map.
    """,
    "metric": """
        metric : str or callable, default="euclidean"
            How rows are compared: a name that SciPy or scikit-learn uses, such as "cosine",
            "cityblock" or "jaccard", "gower" for a DataFrame with categories and NaN, or a
            function of two rows. With "precomputed", X is a square or condensed matrix of
            distances.
    """,
    "graph_metric": """
        metric : str or callable, default="euclidean"
            How rows are compared: a name that SciPy or scikit-learn uses, such as "cosine",
            "cityblock" or "jaccard", "gower" for a DataFrame with categories and NaN, or a
            function of two rows. With "precomputed", X is a square or condensed matrix of
            distances, or a sparse matrix of distances to neighbours.
    """,
    "stress_metric": """
        metric : str or callable, default="euclidean"
            How rows are compared: a name that SciPy or scikit-learn uses, such as "cosine",
            "cityblock" or "jaccard", "gower" for a DataFrame with categories and NaN, or a
            function of two rows. With "precomputed", X is a square or condensed matrix of
            distances, in which NaN marks a missing one.
    """,
    "metric_params": """
        metric_params : dict, default=None
            Arguments for the metric: `p` for "minkowski", `V` for "seuclidean", `VI` for
            "mahalanobis", `w` for weights on the columns, or those of a callable.
    """,
    "callback": """
        callback : callable, default=None
            Called as `callback(iteration, loss, embedding)` after each iteration. A true result
            stops the fit.
    """,
    "random_state": """
        random_state : int, Generator or RandomState, default=None
            The seed of all random choices. With an int, the result has the same bits on every run
            and on any number of threads.
    """,
    "sample_seed": """
        random_state : int, Generator or RandomState, default=0
            The seed of the sample.
    """,
    "n_jobs": """
        n_jobs : int, default=None
            The number of threads. None is all the cores that the process may use, and a negative
            number counts back from that, as in joblib.
    """,
    "verbose": """
        verbose : int, default=0
            Any true value shows progress bars on standard error.
    """,
    "shortcuts": """
        shortcuts : bool or dict, default=True
            Which approximations the fit may take where they pay. False forbids all, and a dict such
            as {"float32": False, "approximate_neighbors": False} forbids those that it names.
    """,
    "neighbor_recall": """
        neighbor_recall : float or "auto", default="auto"
            The least share of the true neighbours that the search must find, as measured on a
            sample. 1 is exact, and so is every search of small or sparse data. "auto" is the
            least that costs the map no quality: 0.9 for t-SNE and UMAP. For the graph methods it is
            0.97, and nearly 1 while that takes only seconds.
    """,
    "neighbor_recall_": """
        neighbor_recall_ : float
            The share of a sample's true neighbours that the search found, or 1 if it was exact.
    """,
    "sample_indices_": """
        sample_indices_ : ndarray
            Only after `distributed.fit`: the numbers of the training rows that the model keeps.
            `embedding_` then covers these rows alone.
    """,
    "n_init": """
        n_init : int, default=1
            The number of runs, from `init` and then from random maps. The least loss is kept.
    """,
    "stress_init": """
        init : {"classical_mds", "random"} or array of shape (n, n_components)
            The first initial map. None, "classical" and "pca" all mean classical scaling.
    """,
    "max_iter": """
        max_iter : int, default=300
            The maximum number of iterations of one run.
    """,
    "eps": """
        eps : float, default=1e-6
            Stop when the relative decrease of the loss is below this in two successive iterations.
    """,
    "stress_model": """
        model : {"absolute", "ratio", "interval", "log", "spline", "ordinal"}
            What the map's distances are fitted to: the distances delta themselves (the default),
            b delta, a + b delta, a + b log(delta), a monotone quadratic spline of delta, or any
            non-decreasing function of it. These targets are the disparities.
    """,
    "ties": """
        ties : {"primary", "secondary"}, default="primary"
            Whether equal distances may get unequal ordinal disparities (primary) or not.
    """,
    "normalized_stress": """
        normalized_stress : bool or "auto", default="auto"
            Whether the stress is reported as Stress-1, and not as raw stress. "auto" is true for
            the ordinal model.
    """,
    "weights": """
        weights : array-like of shape (n, n) or (n (n - 1) / 2,), default=None
            A non-negative weight for each pair, square or condensed. 0 leaves the pair out.
    """,
    "landmarks": """
        landmarks : {"random", "kmeans", "maxmin"} or array of row indices, default="random"
            "random" is a stratified sample. "kmeans" takes the rows nearest to k-means centres.
            "maxmin" takes each row farthest from those before it, and so finds rare, distant
            clusters.
    """,
    "weighting": """
        weighting : {"uniform", "sammon"}, default="uniform"
            "sammon" weights each pair by one over its distance, which favours close pairs.
    """,
    "graph_neighbors": """
        n_neighbors : int, default=None
            The neighbours to which each row is linked. None is 10.
    """,
    "radius": """
        radius : float, default=None
            If given, each row is linked to all rows within this distance, in place of
            `n_neighbors`.
    """,
    "disconnected": """
        disconnected : {"bridge", "raise"}, default="bridge"
            A disconnected graph is joined by the shortest links between components, with a warning,
            or else refused.
    """,
    "scaling": """
        scaling : {"classical", "stress"}, default="classical"
            How the paths' lengths become a map: by classical scaling, or by metric MDS.
    """,
    "neighbors_algorithm": """
        neighbors_algorithm : {"auto", "brute", "kd_tree", "ball_tree"}, default="auto"
            "auto" may search large inputs approximately. The others all mean the exact search.
    """,
    "layout_init": """
        init : {"isomap", "random"} or array of shape (n, n_components), default="isomap"
            The initial map. "isomap" is landmark Isomap on the same graph.
    """,
    "principal_stop": """
        max_iter : int, default=10
            The most rounds of projecting and smoothing.
        tol : float, default=1e-3
            The fit stops when the residual changes by less than this share.
    """,
    "perplexity": """
        perplexity : float or list of float, default=30.0
            The effective number of neighbours of each row. With several, such as [30, 300], their
            affinities are averaged, which keeps structure at each scale. A value that is too
            large for the data is lowered, with a warning.
    """,
    "dof": """
        dof : float, default=1.0
            The degrees of freedom of the map's kernel, (1 + d^2 / dof)^-dof, from 0.01 to 1000.
            Below 1, its heavier tails split clusters into finer ones.
    """,
    "early_compression": """
        early_compression : float, default=0.0
            Adds this times the mean of |y|^2 to the loss in the first 250 iterations.
    """,
    "tsne_exaggeration": """
        early_exaggeration : float, default=12.0
            Multiplies the attraction in the first 250 iterations.
        exaggeration : float, default=1.0
            Multiplies the attraction after them. More gives tighter clusters.
    """,
    "tsne_descent": """
        learning_rate : float or "auto", default="auto"
            "auto" is n / (4 * exaggeration) in each phase. A number means what it does in
            scikit-learn. Above 5,000 rows, "auto" may also reuse slowly changing forces for a few
            iterations.
        max_iter : int, default=750
            The number of iterations, the first 250 included.
        n_iter_without_progress : int, default=300
            Stop once the loss has not fallen for so many iterations. This is checked every 50
            iterations after the first 250.
        min_grad_norm : float, default=0.0
            Stop once the gradient's norm is below this, checked likewise.
    """,
    "tsne_repulsion": """
        method : {"auto", "exact", "barnes_hut", "fft"}, default="auto"
            How the repulsion is found. "barnes_hut" reaches 3 dimensions and "fft" 2. "auto" takes
            the quickest at each iteration. "exact" also takes affinities between all pairs.
        angle : float, default=0.5
            Barnes-Hut's theta, from 0, which is exact, to 1, which is quickest.
    """,
    "tsne_init": """
        init : {"pca", "random"} or array of shape (n, n_components), default="pca"
            The initial map. "pca" is classical scaling for other metrics, and random for a graph.
    """,
    "pinned": """
        pinned : array-like of shape (n, n_components), default=None
            A row of numbers fixes that row of X at this place, and a row of NaN leaves it free.
            Give places in the units of an ordinary map of X by this method, since nothing is
            rescaled or centred afterwards.
    """,
    "X": """
        X : array-like or sparse matrix of shape (n, features)
            The rows to map: an array, memory map, DataFrame or column of vectors. With
            metric="precomputed", their distances, square or condensed.
    """,
    "y": """
        y : None
            Unused. It is accepted for scikit-learn's pipelines.
    """,
    "data_and_map": """
        X : array-like or sparse matrix of shape (n, features)
            The data or, with metric="precomputed", its square or condensed distances.
        X_embedded : array-like of shape (n, n_components)
            Its map.
    """,
    "sampled_pairs": """
        sample : int, default=None
            Estimate from this many random pairs, at least 100, where there are more. None takes
            all pairs.
    """,
    "sampled_points": """
        sample : int, default=None
            Estimate from this many random points, each still ranked against all the others. None
            takes all points.
    """,
    "score": """
        score : Score
            A float with a `standard_error`, which is 0 unless the score is sampled.
    """,
    "ax": """
        ax : matplotlib Axes, default=None
            Where to draw. By default, on a new figure.
    """,
    "drawn_ax": """
        ax : matplotlib Axes
            The axes that were drawn on.
    """,
    "embedding_": """
        embedding_ : ndarray of shape (n, n_components)
            The map.
    """,
    "shortcuts_": """
        shortcuts_ : list of str
            The approximations that the fit took.
    """,
    "input_attributes": """
        n_features_in_ : int
            The number of columns that `transform` takes.
        feature_names_in_ : ndarray of str
            Their names. Only if X had names for all its columns.
    """,
    "descent_attributes": """
        stop_reason_ : str
            "converged", "max_iter", "callback" or, with a warning, "stalled" or "collapsed".
        n_iter_ : int
            The number of iterations.
    """,
    "loss_curve_": """
        loss_curve_ : ndarray
            The loss at the start and after each iteration.
    """,
    "start_stresses_": """
        start_stresses_ : ndarray of shape (n_init,)
            The final loss of each run.
    """,
    "dissimilarity_matrix_": """
        dissimilarity_matrix_ : ndarray of shape (n, n)
            The distances among the training rows, computed when asked for.
    """,
    "landmark_indices_": """
        landmark_indices_ : ndarray of shape (n_landmarks,)
            The rows that are landmarks.
    """,
    "nbrs_": """
        nbrs_ : sklearn.neighbors.NearestNeighbors
            A search of the training rows, fitted when asked for.
    """,
    "principal_attributes": """
        residual_ : float
            The sum of the rows' squared distances to their projections.
        loss_curve_ : ndarray
            The residual after each round.
        loss_iterations_ : ndarray
            The rounds, from 1.
    """,
    "tsne_attributes": """
        embedding_ : float32 ndarray of shape (n, n_components)
            The map.
        kl_divergence_ : float
            The loss of the map.
        perplexity_ : float or list of float
            The perplexity that was used.
        learning_rate_ : float
            The learning rate of the first phase.
        method_ : str
            How the repulsion was found last: "exact", "barnes_hut" or "fft".
        schedule_ : list of dict
            For each phase: its `iterations`, `exaggeration`, `learning_rate`, `momentum` and
            `compression`; the iterations between full evaluations, `attraction_every` and
            `repulsion_every`; and `calm`, the iterations at each end that evaluate everything,
            with momentum 0.8. From `released_at`, unless that is None, all iterations do.
        loss_iterations_ : ndarray
            Every 50th iteration, and the last.
        loss_curve_ : ndarray
            The KL divergence at those iterations.
    """,
    "iris": """
        >>> import fastembed
        >>> from sklearn.datasets import load_iris
        >>> X = load_iris().data
    """,
    "sheet": """
        >>> import fastembed
        >>> from sklearn.datasets import make_s_curve
        >>> X, position = make_s_curve(500, random_state=0)
    """,
    "iris_map": """
        >>> import fastembed
        >>> from sklearn.datasets import load_iris
        >>> X = load_iris().data
        >>> Y = fastembed.embed(X, "classical")
    """,
    "kruskal": """
        Kruskal, J. B. (1964). Multidimensional scaling by optimizing goodness of fit to a
        nonmetric hypothesis. Psychometrika 29, 1-27.
    """,
    "de_leeuw": """
        de Leeuw, J. (1977). Applications of convex analysis to multidimensional scaling. In
        Recent Developments in Statistics, 133-145. North-Holland.
    """,
    "sammon": """
        Sammon, J. W. (1969). A nonlinear mapping for data structure analysis. IEEE Transactions
        on Computers C-18, 401-409.
    """,
    "naud": """
        Naud, A. and Duch, W. (2000). Interactive data exploration using MDS mapping. 5th
        Conference on Neural Networks and Soft Computing, 255-260.
    """,
    "hastie": """
        Hastie, T. and Stuetzle, W. (1989). Principal curves. Journal of the American Statistical
        Association 84, 502-516.
    """,
    "venna": """
        Venna, J. and Kaski, S. (2001). Neighborhood preservation in nonlinear projection methods:
        an experimental study. ICANN 2001, 485-491.
    """,
    "chen": """
        Chen, L. and Buja, A. (2009). Local multidimensional scaling for nonlinear dimension
        reduction, graph drawing, and proximity analysis. Journal of the American Statistical
        Association 104, 209-219.
    """,
}

"""The works that a methods paragraph may cite."""

_REFERENCES = {
    "Ablin et al., 2018": "Ablin, P., Cardoso, J.-F., & Gramfort, A. (2018). Faster "
    "independent component analysis by preconditioning with Hessian approximations. "
    "IEEE Transactions on Signal Processing, 66, 4040–4049. "
    "doi:10.1109/TSP.2018.2844203",
    "Bigdely-Shamlo et al., 2015": "Bigdely-Shamlo, N., Mullen, T., Kothe, C., Su, "
    "K.-M., & Robbins, K. A. (2015). The PREP pipeline: Standardized preprocessing for "
    "large-scale EEG analysis. Frontiers in Neuroinformatics, 9, 16. "
    "doi:10.3389/fninf.2015.00016",
    "Croft & Barry, 2000": "Croft, R. J., & Barry, R. J. (2000). Removal of ocular "
    "artifact from the EEG: A review. Neurophysiologie Clinique, 30(1), 5–19.",
    "Gramfort et al., 2013": "Gramfort, A., et al. (2013). MEG and EEG data analysis "
    "with MNE-Python. Frontiers in Neuroscience, 7, 267. doi:10.3389/fnins.2013.00267",
    "Haufe et al., 2014": "Haufe, S., et al. (2014). On the interpretation of weight "
    "vectors of linear models in multivariate neuroimaging. NeuroImage, 87, 96–110. "
    "doi:10.1016/j.neuroimage.2013.10.067",
    "Jas et al., 2017": "Jas, M., Engemann, D. A., Bekhti, Y., Raimondo, F., & "
    "Gramfort, A. (2017). Autoreject: Automated artifact rejection for MEG and EEG "
    "data. NeuroImage, 159, 417–429. doi:10.1016/j.neuroimage.2017.06.030",
    "Maris & Oostenveld, 2007": "Maris, E., & Oostenveld, R. (2007). Nonparametric "
    "statistical testing of EEG- and MEG-data. Journal of Neuroscience Methods, "
    "164(1), 177–190. doi:10.1016/j.jneumeth.2007.03.024",
    "Nadeau & Bengio, 2003": "Nadeau, C., & Bengio, Y. (2003). Inference for the "
    "generalization error. Machine Learning, 52, 239–281.",
    "Pedregosa et al., 2011": "Pedregosa, F., et al. (2011). Scikit-learn: Machine "
    "learning in Python. Journal of Machine Learning Research, 12, 2825–2830.",
    "Perrin et al., 1989": "Perrin, F., Pernier, J., Bertrand, O., & Echallier, J. F. "
    "(1989). Spherical splines for scalp potential and current density mapping. "
    "Electroencephalography and Clinical Neurophysiology, 72(2), 184–187.",
    "Sosulski & Tangermann, 2022": "Sosulski, J., & Tangermann, M. (2022). Introducing "
    "block-Toeplitz covariance matrices to remaster linear discriminant analysis for "
    "event-related potential brain–computer interfaces. Journal of Neural Engineering, "
    "19, 066001. doi:10.1088/1741-2552/ac9c98",
    "van Vliet & Salmelin, 2020": "van Vliet, M., & Salmelin, R. (2020). Post-hoc "
    "modification of linear models: Combining machine learning with domain information "
    "to make solid inferences from noisy data. NeuroImage, 204, 116221.",
}


def cited_in(text: str) -> list[str]:
    """Return the full reference of each work that a text cites."""
    return [full for short, full in _REFERENCES.items() if short in text]
